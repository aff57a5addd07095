import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Job } from "../archive/background.js";
import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { dropMasks, masksIn } from "../archive/masks.js";
import { findTurn } from "../archive/turn-stretch.js";
import { DAY } from "../core/clock.js";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { digest, turnId } from "../core/ids.js";
import { type Conversation, isUndone, type Message, undoneId, WORKING_MEMORY } from "../core/types.js";
import { childConversations, conversationsByKey, findConversation } from "../store/conversations.js";
import {
  type Erased,
  eraseCompactions,
  eraseFile,
  eraseMessages,
  eraseNotes,
  finishErasing,
  isErasing,
  noteErasing,
  nothingErased,
} from "../store/erase.js";
import { blankBriefings, eraseFact, factsFrom, findFact, listFacts, sourcesOf } from "../store/facts.js";
import { attachedFiles, filesBefore, findFile, streamChunks } from "../store/files.js";
import { addTombstones } from "../store/imports.js";
import { isIndexed } from "../store/lookup.js";
import { copiesIn, findMessage, streamMessages } from "../store/messages.js";
import { finishStartedReindexing } from "../store/reindex.js";
import { findSession, sessionsBefore, sessionsByKey } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { plural } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { terms } from "../text/terms.js";
import { factTombstone } from "./extraction.js";

export interface ForgetRequest {
  id?: string | undefined;
  conversation_id?: string | undefined;
  /** Counts, and removes nothing. */
  dry_run?: boolean | undefined;
}

export interface Forgotten extends Erased {
  dry_run: boolean;
  /** The copies and relatives that stay. */
  not_reached: string[];
}

const RETENTION_BATCH = 100;

/** One act of forgetting, inside a write. */
class Erasure {
  readonly erased = nothingErased();
  readonly notes = new Set<string>();
  readonly masks = new Set<string>();
  readonly #ids = new Set<string>();
  /** The turns and sessions that lost a message. A result in text quotes messages under their turn's id, and
   *  titles under their session's. */
  readonly #containers = new Set<string>();

  constructor(private readonly store: Store) {}

  async target({ id, conversation_id }: ForgetRequest): Promise<void> {
    const { store } = this;
    if (conversation_id !== undefined) return this.#conversation(conversation_id);
    const message = await findMessage(store, id ?? "");
    const turn = await findTurn(store, id ?? "");
    const session = await findSession(store, id ?? "");
    const fact = await findFact(store, id ?? "");
    const file = await findFile(store, id ?? "");
    if (message) await this.#message(message);
    else if (turn)
      await this.#messages(
        await requireConversation(store, turn.session.conversation_id),
        turn.start,
        turn.end,
      );
    else if (session)
      await this.#messages(
        await requireConversation(store, session.conversation_id),
        session.first_position,
        session.first_position + session.message_count,
      );
    else if (fact) {
      const sources = await sourcesOf(store, fact.key);
      if (sources.length > 0)
        this.notes.add(`The messages that it was taken from: ${sources.slice(0, 10).join(", ")}.`);
      await addTombstones(store, sources.map(factTombstone));
      this.#note(fact.id, fact.content);
      await eraseFact(store, fact).then(() => blankBriefings(store));
      this.erased.facts += 1;
      // The summariser was given it.
      const conversation =
        fact.kind === WORKING_MEMORY ? await findConversation(store, fact.conversation_id ?? "") : undefined;
      if (conversation) await eraseCompactions(store, conversation.key, 0, this.erased);
    } else if (file) {
      for await (const { content } of streamChunks(store, file.key)) this.#note(file.id, content);
      this.#note(file.id, "");
      await eraseFile(store, file.key);
      for await (const reference of copiesIn(store, { source_id: file.id })) await this.#message(reference);
      this.erased.files += 1;
      this.notes.add(`The original of ${quote(file.name)}.`);
    } else {
      const hint = id?.startsWith("sum_")
        ? "A summary goes when the messages under it do."
        : "For a conversation, give conversation_id.";
      throw new PermanentError(
        "not_found",
        `No message, turn, session, fact or file has the id ${quote(id)}. ${hint}`,
      );
    }
  }

  /** Takes out the results of Carryover's own tools that quote any of it, and keeps imports from bringing it back. */
  async finish(): Promise<void> {
    const quotes = (message: Message): boolean =>
      (messageText(message).match(/\b(?:msg|turn|ses|fact|file)_\w{26,32}/g) ?? []).some(
        (id) => this.#ids.has(id) || this.#containers.has(id),
      );
    for await (const echo of copiesIn(this.store, "echo")) if (quotes(echo)) await this.#message(echo);
    await addTombstones(
      this.store,
      [...this.#ids].map((id) => digest(id)),
    );
  }

  #note(id: string, content: string): void {
    this.#ids.add(id);
    for (const mask of masksIn(content)) this.masks.add(mask);
  }

  async #conversation(id: string): Promise<void> {
    const { store } = this;
    const facts = await listFacts(store, { conversation_id: id });
    for (const fact of facts) this.#note(fact.id, fact.content);
    const conversation =
      facts.length > 0 ? await findConversation(store, id) : await requireConversation(store, id);
    if (!conversation) return eraseNotes(store, id, this.erased).then(() => blankBriefings(store));
    const undone = await findConversation(store, undoneId(id));
    if (undone && isUndone(undone)) await this.#messages(undone, 0, undone.message_count);
    const files = await attachedFiles(store, conversation.key);
    const children = await childConversations(store, id);
    if (files.length > 0)
      this.notes.add(`${plural(files.length, "attached file")}; each is forgotten by its own id.`);
    if (children.length > 0)
      this.notes.add(
        `Its child conversations: ${children
          .slice(0, 10)
          .map((child) => quote(child.id))
          .join(", ")}.`,
      );
    await this.#messages(conversation, 0, conversation.message_count);
  }

  /** It is looked up anew, since each removal moves the messages after it. */
  async #message({ id }: Message): Promise<void> {
    const message = await findMessage(this.store, id);
    const [conversation] = message ? await conversationsByKey(this.store, [message.conversation_key]) : [];
    if (message && conversation) await this.#messages(conversation, message.position, message.position + 1);
  }

  async #messages(conversation: Conversation, start: number, end: number): Promise<void> {
    const ids: string[] = [];
    const sessionKeys = new Set<number>();
    for await (const message of streamMessages(this.store, conversation.key, start, end)) {
      ids.push(message.id);
      sessionKeys.add(message.session_key);
      this.#note(message.id, messageText(message));
    }
    for (const id of ids) this.#containers.add(turnId(id));
    for (const { id } of await sessionsByKey(this.store, [...sessionKeys])) this.#containers.add(id);
    const opened = await findTurn(this.store, turnId(ids[0] ?? ""));
    for await (const { id } of streamMessages(
      this.store,
      conversation.key,
      opened?.start ?? start,
      opened?.end ?? start,
    ))
      this.#containers.add(turnId(id));
    for (const fact of await factsFrom(this.store, ids)) this.#note(fact.id, "");
    if (conversation.source_path)
      this.notes.add(`The file that it was imported from: ${conversation.source_path}`);
    await eraseMessages(this.store, conversation, start, end, this.erased);
  }
}

/** Ends a dry run's write, so that all of it is undone. */
class Rehearsed extends Error {
  constructor(readonly erasure: Erasure) {
    super();
  }
}

async function erase(
  { store }: Engine,
  targets: readonly ForgetRequest[],
  dryRun: boolean,
): Promise<Erasure> {
  const work = async (within: Store): Promise<Erasure> => {
    const erasure = new Erasure(within);
    for (const target of targets) await erasure.target(target);
    await erasure.finish();
    if (dryRun) throw new Rehearsed(erasure);
    await noteErasing(within);
    return erasure;
  };
  return store.write(work).catch((error: unknown) => {
    if (error instanceof Rehearsed) return error.erasure;
    throw error;
  });
}

async function settle({ store, home, events }: Engine, { masks, erased }: Erasure): Promise<void> {
  const unused = new Set<string>();
  // The index tells which masks are still in use, so it must be whole.
  if (masks.size > 0) await finishStartedReindexing(store);
  for (const mask of masks) if (!(await isIndexed(store, terms(mask)[0] ?? ""))) unused.add(mask);
  await dropMasks(home.masks, unused);
  events.emit("forgotten", store.space, {
    messages: erased.messages,
    facts: erased.facts,
    files: erased.files,
  });
}

export async function forget(engine: Engine, request: ForgetRequest): Promise<Forgotten> {
  const { dry_run = false } = request;
  if ((request.id === undefined) === (request.conversation_id === undefined))
    throw invalidArgument("Give either id or conversation_id. Nothing was forgotten.");
  const erasure = await erase(engine, [request], dry_run);
  if (!dry_run) await settle(engine, erasure).then(() => finishErasing(engine.store));
  if (engine.store.backend.engine === "postgres")
    erasure.notes.add("PostgreSQL's own files and log, until it has reused their space.");
  const backups = join(engine.home.folder, "backups");
  const kept =
    !engine.remote && existsSync(backups) && readdirSync(backups).length > 0
      ? `, such as those in ${backups}`
      : "";
  return { dry_run, ...erasure.erased, not_reached: [...erasure.notes, `Any backups and exports${kept}.`] };
}

/** Forgets, in every space, the sessions and files that are older than `privacy.retention_days`.
 *  It also finishes any forgetting that was cut short. */
export function retention(engine: Engine): Job {
  const expired = async (): Promise<{ id: string; space: string }[]> => {
    const days = engine.config.privacy.retention_days;
    const cutoff = Math.round(engine.clock() - (days ?? 0) * DAY);
    if (days === undefined) return [];
    const sessions = await sessionsBefore(engine.store, cutoff, RETENTION_BATCH);
    return sessions.length > 0 ? sessions : filesBefore(engine.store, cutoff, RETENTION_BATCH);
  };
  return {
    name: "retention",
    patient: true,
    pending: async () => (await expired()).length > 0 || isErasing(engine.store),
    async step() {
      const found = await expired();
      if (found.length === 0) return finishErasing(engine.store);
      const own = { ...engine, store: engine.store.inSpace(found[0]?.space ?? "") };
      await settle(
        own,
        await erase(
          own,
          found.filter(({ space }) => space === own.store.space),
          false,
        ),
      );
    },
  };
}
