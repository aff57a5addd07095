import { sql } from "kysely";
import { unique } from "../core/lists.js";
import type { Session } from "../core/types.js";
import { insertRows, oneOf } from "./bulk.js";
import { prepared } from "./prepared.js";
import { SHELF_SIZE } from "./shelves.js";
import type { Store } from "./store.js";
import type { StoredTurn, TurnFile } from "./tables.js";

// A turn's id says whose it is, as a passage's does: a conversation's turns are one range of ids.

export function firstTurnId(conversationKey: number): number {
  return conversationKey * SHELF_SIZE;
}

export function conversationOfTurn(id: number): number {
  return Math.floor(id / SHELF_SIZE);
}

export function branchesOf({ branches }: Pick<StoredTurn, "branches">): string[] {
  return branches?.split("\n") ?? [];
}

/** The last part of a path, by which it is looked up. */
export function fileName(path: string): string {
  return path.toLowerCase().split(/[\\/]/).findLast(Boolean) ?? "";
}

function inConversation(column: "id" | "turn_id", conversationKey: number) {
  const ref = sql.ref(column);
  return sql<boolean>`${ref} >= ${firstTurnId(conversationKey)} and ${ref} < ${firstTurnId(conversationKey + 1)}`;
}

function inSpace({ db, space }: Store) {
  const conversations = db.selectFrom("conversations").select("key").where("space", "=", space);
  return sql<boolean>`turns.id / ${sql.lit(SHELF_SIZE)} in ${conversations}`;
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
): Promise<Map<number, string | undefined>> {
  const branches = new Map<number, string | undefined>();
  for (const key of unique(sessions.map(({ conversation_key }) => conversation_key))) {
    const lastOfEach = store.db
      .selectFrom("turns")
      .select((eb) => eb.fn.max("id").as("id"))
      .where(inConversation("id", key))
      .where("branches", "is not", null)
      .groupBy("session_key");
    const turns = await store.db
      .selectFrom("turns")
      .select(["session_key", "branches"])
      .where("id", "in", lastOfEach)
      .execute();
    for (const turn of turns) branches.set(turn.session_key, branchesOf(turn).at(-1));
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
  await store.db.updateTable("turns").set(fields).where("id", "=", id).execute();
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

/** The space's turns that were on a branch. */
export async function turnsOnBranch(
  store: Store,
  branch: string,
): Promise<Pick<StoredTurn, "id" | "timestamp">[]> {
  const lists = (await branchLists(store)).filter((list) => branchesOf(list).includes(branch));
  const turns = [];
  for (const { branches } of lists) {
    const query = store.db.selectFrom("turns").select(["id", "timestamp"]);
    turns.push(await query.where("branches", "=", branches).where(inSpace(store)).execute());
  }
  return turns.flat();
}

/** The different lists of branches that the space's turns have, the latest first. */
export function branchLists(store: Store): Promise<Pick<StoredTurn, "branches">[]> {
  return store.db
    .selectFrom("turns")
    .select("branches")
    .where("branches", "is not", null)
    .where(inSpace(store))
    .groupBy("branches")
    .orderBy(store.db.fn.max("timestamp"), "desc")
    .execute();
}

export async function eraseTurns({ db }: Store, conversationKey: number): Promise<void> {
  await db.deleteFrom("turn_files").where(inConversation("turn_id", conversationKey)).execute();
  await db.deleteFrom("turns").where(inConversation("id", conversationKey)).execute();
}

/** The keys of the messages on each side of some that were erased, where there are any. */
export interface Gap {
  before: number | undefined;
  after: number | undefined;
}

/** Takes erased messages out of their turns. A turn that has no others goes too. */
export async function trimTurns({ db }: Store, conversationKey: number, gap: Gap): Promise<void> {
  const { before = 0, after = Number.MAX_SAFE_INTEGER } = gap;
  const erased = (column: string) =>
    sql<boolean>`${sql.ref(column)} > ${before} and ${sql.ref(column)} < ${after}`;
  const own = inConversation("id", conversationKey);
  await db
    .deleteFrom("turn_files")
    .where(inConversation("turn_id", conversationKey))
    .where(erased("message_key"))
    .execute();
  await db.deleteFrom("turns").where(own).where(erased("first_key")).where(erased("last_key")).execute();
  const turns = db.updateTable("turns").where(own);
  await turns.set({ first_key: after }).where(erased("first_key")).execute();
  await turns.set({ last_key: before, open_cue: 0, open_error: 0 }).where(erased("last_key")).execute();
  await turns.set({ outcome_key: null }).where(erased("outcome_key")).execute();
}
