import { sql } from "kysely";
import { chunks, unique } from "../core/lists.js";
import type { Session } from "../core/types.js";
import { insertRows, oneOf, updateRow } from "./bulk.js";
import { PARTITION_SIZE } from "./partitions.js";
import { prepared } from "./prepared.js";
import { BATCH_SIZE, type Store } from "./store.js";
import type { StoredTurn, Tables, TurnFile } from "./tables.js";

// A turn is a request and everything that follows it up to the next request. A turn's id encodes the key of
// its conversation, so each conversation's turns are one range of ids.

export function firstTurnId(conversationKey: number): number {
  return conversationKey * PARTITION_SIZE;
}

export function conversationOfTurn(id: number): number {
  return Math.floor(id / PARTITION_SIZE);
}

/** The maximum length of a stored file name. No file system allows a longer name, and PostgreSQL refuses to
 *  index a much longer text. */
const MAX_FILE_NAME_CHARACTERS = 255;

/** Returns the last component of a path in lower case, which is how files are looked up. */
export function fileName(path: string): string {
  return path.toLowerCase().split(/[\\/]/).findLast(Boolean)?.slice(-MAX_FILE_NAME_CHARACTERS) ?? "";
}

function inConversation(column: "id" | "turn_id", conversationKey: number) {
  const ref = sql.ref(column);
  const from = firstTurnId(conversationKey);
  const to = firstTurnId(conversationKey + 1);
  return sql<boolean>`${ref} >= ${from} and ${ref} < ${to}`;
}

function inSpace({ db, space }: Store) {
  const conversations = db.selectFrom("conversations").select("key").where("space", "=", space);
  return sql<boolean>`turns.id / ${sql.lit(PARTITION_SIZE)} in ${conversations}`;
}

const selectLast = prepared(
  ({ db }, { from, to, messageKey }: { from: number; to: number; messageKey: number }) =>
    db
      .selectFrom("turns")
      .selectAll()
      .where("id", ">=", from)
      .where("id", "<", to)
      .where("first_key", "<=", messageKey)
      .orderBy("id", "desc")
      .limit(1),
);

/** Returns the conversation's latest turn or, if `messageKey` is given, the turn that contains that
 *  message. */
export async function lastTurn(
  store: Store,
  conversationKey: number,
  messageKey: number = Number.MAX_SAFE_INTEGER,
): Promise<StoredTurn | undefined> {
  const range = { from: firstTurnId(conversationKey), to: firstTurnId(conversationKey + 1) };
  return (await selectLast(store, { ...range, messageKey }))[0];
}

/** Returns a map from each session's key to the git branch on which the session ended. */
export async function sessionBranches(
  store: Store,
  sessions: readonly Pick<Session, "key" | "conversation_key">[],
): Promise<Map<number, string | null>> {
  const branches = new Map<number, string | null>();
  for (const key of unique(sessions.map(({ conversation_key }) => conversation_key))) {
    const lastTurnIds = store.db
      .selectFrom("turn_branches")
      .innerJoin("turns", "turns.id", "turn_id")
      .select((eb) => eb.fn.max("turn_id").as("id"))
      .where(inConversation("turn_id", key))
      .groupBy("session_key");
    const turns = await store.db
      .selectFrom("turns")
      .select(["session_key", "branch"])
      .where("id", "in", lastTurnIds)
      .execute();
    for (const { session_key, branch } of turns) branches.set(session_key, branch);
  }
  return branches;
}

const selectById = prepared((store, { ids }: { ids: readonly number[] }) =>
  store.db
    .selectFrom("turns")
    .selectAll()
    .where(oneOf(store, "id", ids)),
);

export function turnsById(store: Store, ids: readonly number[]): Promise<StoredTurn[]> {
  return selectById(store, { ids });
}

export type TurnSize = Pick<StoredTurn, "id" | "first_passage" | "passage_count" | "term_count" | "acted">;

const selectSizes = prepared((store, { ids }: { ids: readonly number[] }) =>
  store.db
    .selectFrom("turns")
    .select(["id", "first_passage", "passage_count", "term_count", "acted"])
    .where(oneOf(store, "id", ids)),
);

export function turnSizes(store: Store, ids: readonly number[]): Promise<TurnSize[]> {
  return selectSizes(store, { ids });
}

export async function saveTurns(
  store: Store,
  started: readonly StoredTurn[],
  continued: StoredTurn | undefined,
): Promise<void> {
  await insertRows(store, "turns", started);
  if (!continued) return;
  const { id, ...fields } = continued;
  await updateRow(store, "turns", "id", id, fields);
}

export async function removeTurnFiles(
  store: Store,
  messageKey: number,
  paths: readonly string[],
): Promise<void> {
  for (const path of paths) {
    await store.db
      .deleteFrom("turn_files")
      .where("name", "=", fileName(path))
      .where("message_key", "=", messageKey)
      .where("path", "=", path)
      .execute();
  }
}

/** Returns every read or change of a file by the space's turns. `name` is the file's name in the form that
 *  `fileName` returns. */
export function fileUses(store: Store, name: string): Promise<(TurnFile & Pick<StoredTurn, "timestamp">)[]> {
  return store.db
    .selectFrom("turn_files")
    .innerJoin("turns", "turns.id", "turn_files.turn_id")
    .selectAll("turn_files")
    .select("timestamp")
    .where("name", "=", name)
    .where(inSpace(store))
    .execute();
}

export async function addTurnBranches(
  { db }: Store,
  rows: readonly Tables["turn_branches"][],
): Promise<void> {
  for (const batch of chunks(rows, BATCH_SIZE))
    await db
      .insertInto("turn_branches")
      .values(batch)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
}

function selectBranches(store: Store) {
  return store.db.selectFrom("turn_branches").innerJoin("turns", "turns.id", "turn_id").where(inSpace(store));
}

/** Returns the space's turns that were on a git branch. */
export function turnsOnBranch(store: Store, branch: string): Promise<Pick<StoredTurn, "id" | "timestamp">[]> {
  return selectBranches(store)
    .select(["id", "timestamp"])
    .where("turn_branches.branch", "=", branch)
    .execute();
}

/** Returns the git branches that the space's turns were on, most recently used first. */
export async function knownBranches(store: Store): Promise<string[]> {
  const rows = await selectBranches(store)
    .select("turn_branches.branch")
    .groupBy("turn_branches.branch")
    .orderBy(store.db.fn.max("timestamp"), "desc")
    .execute();
  return rows.map(({ branch }) => branch);
}

export async function eraseTurns({ db }: Store, conversationKey: number): Promise<void> {
  for (const table of ["turn_files", "turn_branches"] as const)
    await db.deleteFrom(table).where(inConversation("turn_id", conversationKey)).execute();
  await db.deleteFrom("turns").where(inConversation("id", conversationKey)).execute();
}

/** The keys of the messages just before and just after an erased range. A key is undefined if the range
 *  reached that end of the conversation. */
export interface Gap {
  before: number | undefined;
  after: number | undefined;
}

/** Shrinks turns after a range of their messages was erased. A turn with no messages left is deleted. */
export async function trimTurns(store: Store, conversationKey: number, gap: Gap): Promise<void> {
  const { db } = store;
  const { before = 0, after = Number.MAX_SAFE_INTEGER } = gap;
  const isErased = (column: string) =>
    sql<boolean>`${sql.ref(column)} > ${before} and ${sql.ref(column)} < ${after}`;
  const inThisConversation = inConversation("id", conversationKey);
  const touched = db
    .selectFrom("turns")
    .select("id")
    .where(inThisConversation)
    .where("first_key", "<", after)
    .where("last_key", ">", before);
  const emptied = touched.where(isErased("first_key")).where(isErased("last_key"));
  const branches = await db
    .selectFrom("turn_branches")
    .select("branch")
    .distinct()
    .where("turn_id", "in", touched)
    .execute();

  await db.deleteFrom("turn_files").where("turn_id", "in", touched).where(isErased("message_key")).execute();
  await db.deleteFrom("turn_branches").where("turn_id", "in", emptied).execute();
  await db.deleteFrom("turns").where("id", "in", emptied).execute();
  const turns = db.updateTable("turns").where(inThisConversation);
  await turns.set({ first_key: after }).where(isErased("first_key")).execute();
  await turns
    .set({ last_key: before, next_cue_distance: 0, after_error: 0 })
    .where(isErased("last_key"))
    .execute();
  await turns.set({ outcome_key: null }).where(isErased("outcome_key")).execute();
  for (const { branch } of branches) await eraseBranchIfUnmentioned(store, conversationKey, branch);
}

/** Removes a branch's name from a conversation's turns if no remaining message mentions it. Turns inherit
 *  their branch from earlier turns, so the name would otherwise outlive the erased message that it came
 *  from. */
async function eraseBranchIfUnmentioned(
  { db }: Store,
  conversationKey: number,
  branch: string,
): Promise<void> {
  const mentioningMessage = await db
    .selectFrom("messages")
    .select("key")
    .where("conversation_key", "=", conversationKey)
    .where((eb) => eb("branch", "=", branch).or(sql<boolean>`replace(content, ${branch}, '') != content`))
    .limit(1)
    .executeTakeFirst();
  if (mentioningMessage) return;
  await db
    .deleteFrom("turn_branches")
    .where(inConversation("turn_id", conversationKey))
    .where("branch", "=", branch)
    .execute();
  await db
    .updateTable("turns")
    .set({ branch: null })
    .where(inConversation("id", conversationKey))
    .where("branch", "=", branch)
    .execute();
}
