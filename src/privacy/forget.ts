import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { findReadableFact, findReadableFile, sharedEngineForWrite } from "../archive/shared.js";
import { findTurn } from "../archive/turn-range.js";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { sum, unique } from "../core/lists.js";
import { isUndone, undoneId } from "../core/types.js";
import { childConversations, findConversation } from "../store/conversations.js";
import { type Erased, finishErasing, nothingErased } from "../store/erase.js";
import { findFact, listFacts } from "../store/facts.js";
import { attachedFiles, findFile } from "../store/files.js";
import { findMessage } from "../store/messages.js";
import { findSession } from "../store/sessions.js";
import { plural } from "../text/fit.js";
import { type Erasure, erase } from "./erasure.js";

/** Selects what `Memory.forget` erases. Give either `id` or `conversation_id`. */
export interface ForgetRequest {
  /** The id of a message, a turn, a session, a fact or a file. */
  id?: string | undefined;
  /** The id of a conversation, all of which is erased. */
  conversation_id?: string | undefined;
  /** If true, the items are counted but not erased. */
  dry_run?: boolean | undefined;
}

/** The result of `Memory.forget`: how many items of each kind were erased, or would be in a dry run. */
export interface Forgotten extends Erased {
  dry_run: boolean;
  /** Descriptions of the copies and related items that were not erased, such as backups and imported
   *  files. */
  not_reached: string[];
}

const MAX_LISTED = 10;

export async function forget(engine: Engine, request: ForgetRequest): Promise<Forgotten> {
  const { id, conversation_id, dry_run = false } = request;
  if ((id === undefined) === (conversation_id === undefined))
    throw invalidArgument("Give either id or conversation_id. Nothing was forgotten.");
  if (id !== undefined && (await isShared(engine, id))) return forgetShared(engine, id, dry_run);
  const eraseItems = (erasure: Erasure): Promise<void> =>
    id === undefined ? eraseConversation(erasure, conversation_id ?? "") : eraseById(erasure, id);
  return finishForgetting(engine, [await erase(engine, eraseItems, { dryRun: dry_run })], dry_run);
}

async function isShared({ store }: Engine, id: string): Promise<boolean> {
  const found = (await findReadableFact(store, id)) ?? (await findReadableFile(store, id));
  return found?.shared ?? false;
}

async function forgetShared(engine: Engine, id: string, dry_run: boolean): Promise<Forgotten> {
  const shared = await sharedEngineForWrite(engine);
  const erasure = await erase(shared, (within) => eraseById(within, id), { dryRun: dry_run });
  // The notes name messages and files of the shared space, which the caller is not allowed to see.
  erasure.notes.clear();
  erasure.originals.clear();
  erasure.notes.add("Whatever the team's own conversations have quoted of it.");
  return finishForgetting(shared, [erasure], dry_run);
}

export async function eraseById(erasure: Erasure, id: string): Promise<void> {
  const { store } = erasure;
  if (await findMessage(store, id)) return erasure.eraseMessage(id);
  const turn = await findTurn(store, id);
  if (turn) return erasure.eraseRange(turn.session.conversation_id, turn.start, turn.end);
  const session = await findSession(store, id);
  if (session) {
    const { conversation_id, first_position, message_count } = session;
    return erasure.eraseRange(conversation_id, first_position, first_position + message_count);
  }
  const fact = await findFact(store, id);
  if (fact) return erasure.eraseFact(fact);
  const file = await findFile(store, id);
  if (file) return erasure.eraseFile(file);
  const hint = id.startsWith("sum_")
    ? "A summary is erased when the messages that it covers are forgotten."
    : "For a conversation, give conversation_id.";
  throw new PermanentError(
    "not_found",
    `No message, turn, session, fact or file has the id ${quote(id)}. ${hint}`,
  );
}

async function eraseConversation(erasure: Erasure, id: string): Promise<void> {
  const { store, notes } = erasure;
  // A conversation id can have facts even though it has no messages.
  const facts = (await findConversation(store, id)) ? [] : await listFacts(store, { conversation_id: id });
  for (const fact of facts) await erasure.eraseFact(fact);
  if (facts.length > 0) return;

  const conversation = await requireConversation(store, id);
  const undone = await findConversation(store, undoneId(id));
  if (undone && isUndone(undone)) await erasure.eraseRange(undone.id, 0, undone.message_count);
  const files = await attachedFiles(store, conversation.key);
  const children = (await childConversations(store, id)).slice(0, MAX_LISTED).map((child) => quote(child.id));
  if (files.length > 0)
    notes.add(`${plural(files.length, "attached file")}; each is forgotten by its own id.`);
  if (children.length > 0) notes.add(`Its child conversations: ${children.join(", ")}.`);
  await erasure.eraseRange(id, 0, conversation.message_count);
}

/** Clears the erased text from the database's files, and returns a report of what was erased and what
 *  remains. */
export async function finishForgetting(
  { store, home, remote }: Engine,
  erasures: readonly Erasure[],
  dry_run: boolean,
): Promise<Forgotten> {
  if (!dry_run && erasures.length > 0) await finishErasing(store);
  const counts = nothingErased();
  for (const kind of Object.keys(counts) as (keyof Erased)[])
    counts[kind] = sum(erasures, ({ erased }) => erased[kind]);

  const not_reached = unique(erasures.flatMap(({ notes }) => [...notes])).slice(0, MAX_LISTED);
  const [original, ...others] = unique(erasures.flatMap(({ originals }) => [...originals]));
  if (original && others.length === 0) not_reached.push(`The file that it was imported from: ${original}`);
  if (others.length > 0)
    not_reached.push(`The ${others.length + 1} files that it was imported from, such as ${original}`);
  if (store.backend.engine === "postgres")
    not_reached.push("PostgreSQL's own files and log, until it has reused their space.");
  const backups = join(home.folder, "backups");
  const hasBackups = !remote && existsSync(backups) && readdirSync(backups).length > 0;
  not_reached.push(`Any backups and exports${hasBackups ? `, such as those in ${backups}` : ""}.`);
  return { dry_run, ...counts, not_reached };
}
