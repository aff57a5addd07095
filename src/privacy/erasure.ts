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
  noteErasing,
  nothingErased,
} from "../store/erase.js";
import { blankBriefings, eraseFact, factsFrom, listFacts, sourcesOf } from "../store/facts.js";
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

/** The one format whose entries are known by their file's path, and so look new when it moves. */
const FORMAT_WITHOUT_IDS = "openai";
const LISTED_SOURCES = 10;

/** One act of forgetting, inside a write. Every command and job that forgets something uses one. */
export class Erasure {
  readonly erased = nothingErased();
  /** The copies and relatives that stay. */
  readonly notes = new Set<string>();
  /** The files from which the messages had been imported. */
  readonly originals = new Set<string>();
  /** The ids of the conversations that lost text. */
  readonly changed = new Set<string>();
  readonly masks = new Set<string>();
  readonly #tombstones: string[] = [];

  constructor(
    readonly store: Store,
    private readonly quotes: QuoteFinder,
    private readonly sanitizer: Sanitizer,
  ) {}

  /** Forgets a conversation's messages from `start` up to, but not including, `end`. */
  async messages(conversationId: string, start: number, end: number): Promise<void> {
    const { store, quotes } = this;
    const conversation = await requireConversation(store, conversationId);
    const { key, title, source, source_path, message_count } = conversation;
    const ids: string[] = [];
    const sessionKeys = new Set<number>();
    for await (const message of streamMessages(store, key, start, end)) {
      ids.push(message.id);
      sessionKeys.add(message.session_key);
      await this.#addTombstonesOf(message, source);
      // Forgetting a search result does not forget the messages that it quotes.
      await this.#note(message.id, message.echo ? "" : messageText(message));
    }

    // A result in text shows messages under their turn's id, titles under their session's, and summaries by theirs.
    const opened = await findTurn(store, turnId(ids[0] ?? ""));
    for await (const { id } of streamMessages(store, key, opened?.start ?? start, start))
      quotes.addId(turnId(id));
    for (const id of ids) quotes.addId(turnId(id));
    for (const { id } of await sessionsByKey(store, [...sessionKeys])) quotes.addId(id);
    for (const { id, start_position, end_position } of await allSummaries(store, key))
      if (start_position < end && end_position > start) quotes.addId(id);
    for (const { id, content } of await factsFrom(store, ids)) await this.#note(id, content);
    if (end - start === message_count) {
      quotes.addConversation(conversationId);
      await this.#noteText(title ?? "");
      for (const { id, content } of await listFacts(store, { conversation_id: conversationId }))
        await this.#note(id, content);
    }

    if (source_path) this.originals.add(source_path);
    this.changed.add(conversationId);
    await eraseMessages(store, conversation, start, end, this.erased);
  }

  /** It is looked up anew, since each removal moves the messages after it. */
  async message(id: string): Promise<void> {
    const { message, conversation } = await this.#locate(id);
    if (message && conversation) await this.messages(conversation.id, message.position, message.position + 1);
  }

  async fact(fact: Fact): Promise<void> {
    const { store } = this;
    const sources = await sourcesOf(store, fact.key);
    if (sources.length > 0)
      this.notes.add(`The messages that it was taken from: ${sources.slice(0, LISTED_SOURCES).join(", ")}.`);
    for (const id of sources) {
      const source = await findMessage(store, id);
      if (source)
        this.#tombstones.push(...factTombstones(source), ...factTombstones(this.sanitizer.again(source)));
    }
    await this.#note(fact.id, fact.content);
    await eraseFact(store, fact);
    await blankBriefings(store);
    this.erased.facts += 1;
    await eraseSummariesOfNote(store, fact, this.erased);
  }

  async file({ id, key, name }: StoredFile): Promise<void> {
    const { store } = this;
    await this.#note(id, name);
    for await (const { content } of streamChunks(store, key)) await this.#noteText(content);
    await eraseFile(store, key);
    for await (const reference of copiesIn(store, { source_id: id })) await this.message(reference.id);
    this.erased.files += 1;
    this.notes.add(`The original of ${quote(name)}.`);
  }

  /** Takes out the recorded calls and results that quote any of it, and keeps imports from bringing it back. */
  async finish(): Promise<void> {
    const quotes = await this.quotes.finish();
    for (const { message_id, call_id } of quotes)
      if (call_id === undefined) await this.#eraseEcho(message_id);
    await this.#withholdCalls(quotes.filter(({ call_id }) => call_id !== undefined));
    await addTombstones(this.store, this.#tombstones);
  }

  /** A copy of the message will be offered under today's privacy rules, which need not be those that it was
   *  stored under. So it gets tombstones for both texts. */
  async #addTombstonesOf(message: Message, format: string | null): Promise<void> {
    const { store, sanitizer } = this;
    const { conversation_key, position } = message;
    const sanitized = sanitizer.again(message);
    this.#tombstones.push(contentTombstone(message), contentTombstone(sanitized));
    if (format !== FORMAT_WITHOUT_IDS) return;
    const nearby = await messagesBetween(store, conversation_key, position - 1, position + 2);
    const neighbours = nearby.filter(({ id }) => id !== message.id);
    this.#tombstones.push(
      ...untimedTombstones(message, neighbours),
      ...untimedTombstones(
        sanitized,
        neighbours.map((neighbour) => sanitizer.again(neighbour)),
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

  /** A call loses only its arguments, since its message may say and call other things too. */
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

  async #note(id: string, text: string): Promise<void> {
    this.#tombstones.push(idTombstone(id));
    this.quotes.addId(id);
    await this.#noteText(text);
  }

  async #noteText(text: string): Promise<void> {
    for (const mask of masksIn(text)) this.masks.add(mask);
    await this.quotes.addText(text);
  }
}

/** Ends a dry run's write, so that all of it is undone. */
class DryRunEnd extends Error {
  constructor(readonly erasure: Erasure) {
    super();
  }
}

export interface EraseOptions {
  dryRun?: boolean;
  /** Expiry runs before every read, so it leaves out the slow search for echoes that earlier releases stored. */
  isExpiry?: boolean;
}

/** Forgets what `choose` names, in one write. Call `finishErasing` after the last of them. */
export async function erase(
  engine: Engine,
  choose: (erasure: Erasure) => Promise<void>,
  { dryRun = false, isExpiry = false }: EraseOptions = {},
): Promise<Erasure> {
  const { store, home, clock, events } = engine;
  // The index tells which words and masks are still in use, so it must be whole.
  await finishStartedReindexing(store);
  try {
    const erasure = await store.write(async (within) => {
      const erasure = new Erasure(
        within,
        await QuoteFinder.begin(within, !isExpiry),
        new Sanitizer(engine, dryRun),
      );
      await choose(erasure);
      await erasure.finish();
      if (dryRun) throw new DryRunEnd(erasure);
      await noteForgetting(within, clock());
      await noteErasing(within);
      await releaseMasks(within, home, erasure.masks);
      return erasure;
    });
    const { messages, facts, files } = erasure.erased;
    await titleSessions(engine, erasure.changed);
    events.emit("forgotten", store.space, { messages, facts, files });
    return erasure;
  } catch (error) {
    if (error instanceof DryRunEnd) return error.erasure;
    throw error;
  }
}
