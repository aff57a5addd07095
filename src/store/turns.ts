import { sql } from "kysely";
import { chunks, unique } from "../core/lists.js";
import type { Session } from "../core/types.js";
import { insertRows, oneOf, updateRow } from "./bulk.js";
import { PARTITION_SIZE } from "./partitions.js";
import { prepared } from "./prepared.js";
import { BATCH_SIZE, type Store } from "./store.js";
import type { StoredTurn, Tables, TurnFile } from "./tables.js";

// A turn's id says whose it is, as a passage's does: a conversation's turns are one range of ids.

export function firstTurnId(conversationKey: number): number {
  return conversationKey * PARTITION_SIZE;
}

export function conversationOfTurn(id: number): number {
  return Math.floor(id / PARTITION_SIZE);
}

/** No file system allows more. PostgreSQL refuses to index a much longer text. */
const NAME_CHARACTERS = 255;

/** The last part of a path, by which it is looked up. */
export function fileName(path: string): string {
  return path.toLowerCase().split(/[\\/]/).findLast(Boolean)?.slice(-NAME_CHARACTERS) ?? "";
}

function inConversation(column: "id" | "turn_id", conversationKey: number) {
  const ref = sql.ref(column);
  return sql<boolean>`${ref} >= ${firstTurnId(conversationKey)} and ${ref} < ${firstTurnId(conversationKey + 1)}`;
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

/** The conversation's latest turn, or the one that holds a message. */
export async function lastTurn(
  store: Store,
  conversationKey: number,
  messageKey: number = Number.MAX_SAFE_INTEGER,
): Promise<StoredTurn | undefined> {
  const range = { from: firstTurnId(conversationKey), to: firstTurnId(conversationKey + 1) };
  return (await selectLast(store, { ...range, messageKey }))[0];
}

/** The branch on which each session ended, by the session's key. */
export async function sessionBranches(
  store: Store,
  sessions: readonly Pick<Session, "key" | "conversation_key">[],
): Promise<Map<number, string | null>> {
  const branches = new Map<number, string | null>();
  for (const key of unique(sessions.map(({ conversation_key }) => conversation_key))) {
    const lastOfEach = store.db
      .selectFrom("turn_branches")
      .innerJoin("turns", "turns.id", "turn_id")
      .select((eb) => eb.fn.max("turn_id").as("id"))
      .where(inConversation("turn_id", key))
      .groupBy("session_key");
    const turns = await store.db
      .selectFrom("turns")
      .select(["session_key", "branch"])
      .where("id", "in", lastOfEach)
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

/** Every time that a turn of the space read or changed a file whose path ends in this name. */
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

/** The space's turns that were on a branch. */
export function turnsOnBranch(store: Store, branch: string): Promise<Pick<StoredTurn, "id" | "timestamp">[]> {
  return selectBranches(store)
    .select(["id", "timestamp"])
    .where("turn_branches.branch", "=", branch)
    .execute();
}

/** The branches that the space's turns were on, the latest first. */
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

/** The keys of the messages on each side of some that were erased, where there are any. */
export interface Gap {
  before: number | undefined;
  after: number | undefined;
}

/** Takes messages out of their turns, once they are erased. A turn that has no others goes too. */
export async function trimTurns(store: Store, conversationKey: number, gap: Gap): Promise<void> {
  const { db } = store;
  const { before = 0, after = Number.MAX_SAFE_INTEGER } = gap;
  const erased = (column: string) =>
    sql<boolean>`${sql.ref(column)} > ${before} and ${sql.ref(column)} < ${after}`;
  const own = inConversation("id", conversationKey);
  const touched = db
    .selectFrom("turns")
    .select("id")
    .where(own)
    .where("first_key", "<", after)
    .where("last_key", ">", before);
  const emptied = touched.where(erased("first_key")).where(erased("last_key"));
  const branches = await db
    .selectFrom("turn_branches")
    .select("branch")
    .distinct()
    .where("turn_id", "in", touched)
    .execute();

  await db.deleteFrom("turn_files").where("turn_id", "in", touched).where(erased("message_key")).execute();
  await db.deleteFrom("turn_branches").where("turn_id", "in", emptied).execute();
  await db.deleteFrom("turns").where("id", "in", emptied).execute();
  const turns = db.updateTable("turns").where(own);
  await turns.set({ first_key: after }).where(erased("first_key")).execute();
  await turns
    .set({ last_key: before, next_cue_distance: 0, after_error: 0 })
    .where(erased("last_key"))
    .execute();
  await turns.set({ outcome_key: null }).where(erased("outcome_key")).execute();
  for (const { branch } of branches) await eraseIfUnnamed(store, conversationKey, branch);
}

/** Later turns inherit a branch. Its name goes from them too, once no message of the conversation holds it. */
async function eraseIfUnnamed({ db }: Store, conversationKey: number, branch: string): Promise<void> {
  const naming = await db
    .selectFrom("messages")
    .select("key")
    .where("conversation_key", "=", conversationKey)
    .where((eb) => eb("branch", "=", branch).or(sql<boolean>`replace(content, ${branch}, '') != content`))
    .limit(1)
    .executeTakeFirst();
  if (naming) return;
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
