import { requireConversation } from "../archive/conversations.js";
import { withheldCall } from "../archive/echo.js";
import type { Engine } from "../archive/engine.js";
import { masksIn, releaseMasks } from "../archive/masks.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { findTurn } from "../archive/turn-range.js";
import { quote } from "../core/errors.js";
import { turnId } from "../core/ids.js";
import { unique } from "../core/lists.js";
import type { Conversation, Fact, Message, StoredFile } from "../core/types.js";
import { titleSessions } from "../knowledge/session-titles.js";
import { conversationsByKey, updateConversation } from "../store/conversations.js";
import {
  eraseFile,
  eraseMessages,
  eraseSummariesOfNote,
  markErasurePending,
  nothingErased,
} from "../store/erase.js";
import { eraseFact, factsFrom, invalidateBriefings, listFacts, sourcesOf } from "../store/facts.js";
import { streamChunks } from "../store/files.js";
import { copiesIn, findMessage, messagesBetween, streamMessages } from "../store/messages.js";
import { finishStartedReindexing } from "../store/reindex.js";
import { replaceText } from "../store/replace-text.js";
import { sessionsByKey } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { allSummaries } from "../store/summaries.js";
import {
  addTombstones,
  contentTombstone,
  factTombstones,
  idTombstone,
  noteForgetting,
  untimedTombstones,
} from "../store/tombstones.js";
import { messageText } from "../text/message-text.js";
import { type Quote, QuoteFinder } from "./quotes.js";

// Erases messages, facts and files, together with the copies that Carryover's own tools left of them. An
// "echo" is such a copy: a recorded briefing, a call to one of those tools, or the result of that call. A
// "tombstone" is a digest that keeps an import from bringing forgotten text back. A "mask" is a placeholder
// for personal data, whose value is stored separately.

/** The only import format whose entry ids depend on the file's path, so that a moved file looks new. */
const FORMAT_WITHOUT_IDS = "openai";
const MAX_LISTED_SOURCES = 10;

/** Erases items within one database write, and collects what was erased. Every command and job that forgets
 *  something uses this class. */
export class Erasure {
  readonly erased = nothingErased();
  /** Descriptions, for the user, of the related items and copies that were not erased. */
  readonly notes = new Set<string>();
  /** The paths of the files from which the erased messages were imported. */
  readonly originals = new Set<string>();
  /** The ids of the conversations that lost text. */
  readonly changed = new Set<string>();
  /** The masks in the erased text. Their values are deleted if no other text uses them. */
  readonly masks = new Set<string>();
  readonly #tombstones: string[] = [];

  constructor(
    readonly store: Store,
    private readonly quotes: QuoteFinder,
    private readonly sanitizer: Sanitizer,
  ) {}

  /** Forgets a conversation's messages from `start` up to, but not including, `end`. */
  async eraseRange(conversationId: string, start: number, end: number): Promise<void> {
    const { store, quotes } = this;
    const conversation = await requireConversation(store, conversationId);
    const { key, title, source, source_path, message_count } = conversation;
    const ids: string[] = [];
    const sessionKeys = new Set<number>();
    for await (const message of streamMessages(store, key, start, end)) {
      ids.push(message.id);
      sessionKeys.add(message.session_key);
      await this.#addTombstonesOf(message, source);
      // The text of an echo is not searched for, because forgetting a search result must not affect other
      // results that quote the same messages.
      await this.#trackItem(message.id, message.echo ? "" : messageText(message));
    }

    // A tool result in text form shows a message under its turn's id, a title under its session's id, and a
    // summary under its own id. Echoes that contain any of these ids must be found too.
    const firstTurn = await findTurn(store, turnId(ids[0] ?? ""));
    for await (const { id } of streamMessages(store, key, firstTurn?.start ?? start, start))
      quotes.addId(turnId(id));
    for (const id of ids) quotes.addId(turnId(id));
    for (const { id } of await sessionsByKey(store, [...sessionKeys])) quotes.addId(id);
    for (const { id, start_position, end_position } of await allSummaries(store, key))
      if (start_position < end && end_position > start) quotes.addId(id);
    for (const { id, content } of await factsFrom(store, ids)) await this.#trackItem(id, content);
    if (end - start === message_count) {
      quotes.addConversation(conversationId);
      await this.#trackText(title ?? "");
      for (const { id, content } of await listFacts(store, { conversation_id: conversationId }))
        await this.#trackItem(id, content);
    }

    if (source_path) this.originals.add(source_path);
    this.changed.add(conversationId);
    await eraseMessages(store, conversation, start, end, this.erased);
  }

  /** Forgets one message. Its position is looked up each time, because every removal shifts the later
   *  messages. */
  async eraseMessage(id: string): Promise<void> {
    const { message, conversation } = await this.#locate(id);
    if (message && conversation)
      await this.eraseRange(conversation.id, message.position, message.position + 1);
  }

  async eraseFact(fact: Fact): Promise<void> {
    const { store } = this;
    const sources = await sourcesOf(store, fact.key);
    if (sources.length > 0)
      this.notes.add(
        `The messages that it was taken from: ${sources.slice(0, MAX_LISTED_SOURCES).join(", ")}.`,
      );
    for (const id of sources) {
      const source = await findMessage(store, id);
      if (source)
        this.#tombstones.push(
          ...factTombstones(source),
          ...factTombstones(this.sanitizer.resanitize(source)),
        );
    }
    await this.#trackItem(fact.id, fact.content);
    await eraseFact(store, fact);
    await invalidateBriefings(store);
    this.erased.facts += 1;
    await eraseSummariesOfNote(store, fact, this.erased);
  }

  async eraseFile({ id, key, name }: StoredFile): Promise<void> {
    const { store } = this;
    await this.#trackItem(id, name);
    for await (const { content } of streamChunks(store, key)) await this.#trackText(content);
    await eraseFile(store, key);
    for await (const reference of copiesIn(store, { source_id: id })) await this.eraseMessage(reference.id);
    this.erased.files += 1;
    this.notes.add(`The original of ${quote(name)}.`);
  }

  /** Removes the echoes that quote the erased items, and stores the tombstones. */
  async finish(): Promise<void> {
    const quotes = await this.quotes.finish();
    for (const { message_id, call_id } of quotes)
      if (call_id === undefined) await this.#eraseEcho(message_id);
    await this.#withholdCalls(quotes.filter(({ call_id }) => call_id !== undefined));
    await addTombstones(this.store, this.#tombstones);
  }

  /** Adds the tombstones for a message. A later import applies the current privacy rules, which may differ
   *  from those that the message was stored under, so both versions of the text get tombstones. */
  async #addTombstonesOf(message: Message, format: string | null): Promise<void> {
    const { store, sanitizer } = this;
    const { conversation_key, position } = message;
    const sanitized = sanitizer.resanitize(message);
    this.#tombstones.push(contentTombstone(message), contentTombstone(sanitized));
    if (format !== FORMAT_WITHOUT_IDS) return;
    const nearby = await messagesBetween(store, conversation_key, position - 1, position + 2);
    const neighbours = nearby.filter(({ id }) => id !== message.id);
    this.#tombstones.push(
      ...untimedTombstones(message, neighbours),
      ...untimedTombstones(
        sanitized,
        neighbours.map((neighbour) => sanitizer.resanitize(neighbour)),
      ),
    );
  }

  async #eraseEcho(id: string): Promise<void> {
    const { message, conversation } = await this.#locate(id);
    if (!message || !conversation) return;
    for (const mask of masksIn(message.content)) this.masks.add(mask);
    this.#tombstones.push(idTombstone(id));
    this.changed.add(conversation.id);
    await eraseMessages(this.store, conversation, message.position, message.position + 1, this.erased);
  }

  /** Removes the arguments of tool calls. The messages stay, because they may also hold text and other
   *  calls. */
  async #withholdCalls(calls: readonly Quote[]): Promise<void> {
    const { store } = this;
    const messages: Message[] = [];
    for (const id of unique(calls.map(({ message_id }) => message_id))) {
      const message = await findMessage(store, id);
      if (!message) continue;
      for (const mask of masksIn(messageText(message))) this.masks.add(mask);
      const callIds = calls.flatMap(({ message_id, call_id }) => (message_id === id ? call_id : []));
      const tool_calls = message.tool_calls.map((call) =>
        callIds.includes(call.id) ? withheldCall(call) : call,
      );
      messages.push({ ...message, tool_calls });
    }
    for (const key of unique(messages.map(({ conversation_key }) => conversation_key))) {
      const [conversation] = await conversationsByKey(store, [key]);
      if (!conversation) continue;
      await updateConversation(store, key, { has_forgotten: 1 });
      await replaceText(
        store,
        conversation,
        messages.filter(({ conversation_key }) => conversation_key === key),
      );
      this.changed.add(conversation.id);
    }
  }

  async #locate(
    id: string,
  ): Promise<{ message: Message | undefined; conversation: Conversation | undefined }> {
    const message = await findMessage(this.store, id);
    const [conversation] = message ? await conversationsByKey(this.store, [message.conversation_key]) : [];
    return { message, conversation };
  }

  /** Adds a tombstone for an item that is being erased, and has its id and text searched for in echoes. */
  async #trackItem(id: string, text: string): Promise<void> {
    this.#tombstones.push(idTombstone(id));
    this.quotes.addId(id);
    await this.#trackText(text);
  }

  async #trackText(text: string): Promise<void> {
    for (const mask of masksIn(text)) this.masks.add(mask);
    await this.quotes.addText(text);
  }
}

/** Thrown at the end of a dry run's write, so that the transaction is rolled back. */
class DryRunRollback extends Error {
  constructor(readonly erasure: Erasure) {
    super();
  }
}

export interface EraseOptions {
  dryRun?: boolean;
  /** Whether this is an expiry by the retention setting. Expiry runs before every read, so it skips the slow
   *  search for echoes that earlier releases did not mark. */
  isExpiry?: boolean;
}

/** Runs `eraseItems` in one write. After the last call of this function, call `finishErasing` to clear the
 *  erased text from the database's files. */
export async function erase(
  engine: Engine,
  eraseItems: (erasure: Erasure) => Promise<void>,
  { dryRun = false, isExpiry = false }: EraseOptions = {},
): Promise<Erasure> {
  const { store, home, clock, events } = engine;
  // The search index shows which words and masks are still in use, so it must be complete first.
  await finishStartedReindexing(store);
  try {
    const erasure = await store.write(async (within) => {
      const erasure = new Erasure(
        within,
        await QuoteFinder.begin(within, !isExpiry),
        new Sanitizer(engine, dryRun),
      );
      await eraseItems(erasure);
      await erasure.finish();
      if (dryRun) throw new DryRunRollback(erasure);
      await noteForgetting(within, clock());
      await markErasurePending(within);
      await releaseMasks(within, home, erasure.masks);
      return erasure;
    });
    const { messages, facts, files } = erasure.erased;
    await titleSessions(engine, erasure.changed);
    events.emit("forgotten", store.space, { messages, facts, files });
    return erasure;
  } catch (error) {
    if (error instanceof DryRunRollback) return error.erasure;
    throw error;
  }
}
