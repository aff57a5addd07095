import { sql } from "kysely";
import { MESH_SOURCE, type Session, UNDONE_SUFFIX } from "../core/types.js";
import { oneOf, updateRow } from "./bulk.js";
import { prepared } from "./prepared.js";
import { removeState, writeState } from "./state.js";
import type { Store } from "./store.js";
import type { StoredTurn } from "./tables.js";

/** A session with what a listing shows of its conversation, whose title, if it has one, is that of its first
 *  session and of any that has been given none of its own. */
export interface ListedSession extends Session {
  conversation_id: string;
  conversation_title: string | null;
  parent_id: string | null;
  project: string | null;
  folder: string | null;
  source: string | null;
  conversation_message_count: number;
}

export interface SessionFilter {
  conversation_key?: number | undefined;
  parent_id?: string | undefined;
  projects?: readonly string[] | undefined;
  after?: number | undefined;
  before?: number | undefined;
  /** Only sessions that come after this one, newest first. */
  following?: Pick<Session, "started_at" | "key"> | undefined;
}

/** For a session that has lost some of the text from which its title and details were made. */
export const UNDESCRIBED = { title: null, details: null, described_count: 0, titled_count: 0 };

const OWN_TITLE = sql`case when first_position > 0 and titled_count > 0
  then coalesce(sessions.title, conversations.title) else coalesce(conversations.title, sessions.title) end`;

const IS_UNDONE = sql`(conversations.id = parent_id || ${sql.lit(UNDONE_SUFFIX)})`;

/** Wherever turns that were undone are shown, their title says so. */
const SHOWN_TITLE = sql<string | null>`case when ${IS_UNDONE}
  then 'Undone by the user: ' || coalesce(sessions.title, 'a reply') else ${OWN_TITLE} end`;

/** Those that are not delegated, as `isDelegated` has it, and are not the mesh's traffic. A child that a program
 *  recorded is left out too, since only an import makes forks. */
const STARTED_BY_USER = sql<boolean>`delegated = 0 and coalesce(source, '') != ${sql.lit(MESH_SOURCE)} and (parent_id is null
  or (source is not null and substr(conversations.id, 1, length(parent_id) + 1) != parent_id || '/'))`;

function selectListed(store: Store) {
  return selectInAnySpace(store).where("conversations.space", "=", store.space);
}

function selectInAnySpace(store: Store) {
  return store.db
    .selectFrom("sessions")
    .innerJoin("conversations", "conversations.key", "sessions.conversation_key")
    .select(SHOWN_TITLE.as("title"))
    .select([
      "sessions.key",
      "sessions.id",
      "conversation_key",
      "first_position",
      "sessions.message_count",
      "started_at",
      "last_message_at",
      "details",
      "described_count",
      "titled_count",
    ])
    .select([
      "conversations.source",
      "conversations.id as conversation_id",
      "conversations.title as conversation_title",
      "conversations.parent_id",
      "conversations.project",
      "conversations.folder",
      "conversations.message_count as conversation_message_count",
    ]);
}

export function findSession(store: Store, id: string): Promise<ListedSession | undefined> {
  return selectListed(store).where("sessions.id", "=", id).executeTakeFirst();
}

const selectByKey = prepared((store, { keys }: { keys: readonly number[] }) =>
  selectInAnySpace(store)
    .select("conversations.space")
    .where(oneOf(store, "sessions.key", keys)),
);

/** The space is checked here. Asked to check it, SQLite would walk all of the space's conversations. */
export async function sessionsByKey(store: Store, keys: readonly number[]): Promise<ListedSession[]> {
  return (await selectByKey(store, { keys })).filter(({ space }) => space === store.space);
}

/** Newest first. A session is in a period when any part of it is. Undone turns are listed only by their own
 *  conversation's key. */
export function listSessions(store: Store, filter: SessionFilter, limit: number): Promise<ListedSession[]> {
  const { conversation_key, parent_id, projects, after, before, following } = filter;
  let query = selectListed(store);
  if (conversation_key !== undefined) query = query.where("conversation_key", "=", conversation_key);
  else query = query.where(sql<boolean>`(parent_id is null or not ${IS_UNDONE})`);
  if (parent_id !== undefined) query = query.where("parent_id", "=", parent_id);
  if (projects) query = query.where("project", "in", projects);
  if (after !== undefined) query = query.where("last_message_at", ">=", after);
  if (before !== undefined) query = query.where("started_at", "<", before);
  if (following) {
    query = query.where(({ eb, refTuple, tuple }) =>
      eb(refTuple("started_at", "sessions.key"), "<", tuple(following.started_at, following.key)),
    );
  }
  return query.orderBy("started_at", "desc").orderBy("sessions.key", "desc").limit(limit).execute();
}

function selectOwn(store: Store, projects: readonly string[] | undefined) {
  const query = selectListed(store).where(STARTED_BY_USER);
  return projects ? query.where("project", "in", projects) : query;
}

/** The sessions that the user started, the one that ended last first. */
export function latestOwnSessions(
  store: Store,
  projects: readonly string[] | undefined,
  limit: number,
): Promise<ListedSession[]> {
  return selectOwn(store, projects)
    .orderBy("last_message_at", "desc")
    .orderBy("sessions.key", "desc")
    .limit(limit)
    .execute();
}

/** In those sessions, the latest turn that ended on a branch. */
export function latestOwnTurn(
  store: Store,
  projects: readonly string[] | undefined,
  branch: string,
): Promise<Pick<StoredTurn, "session_key" | "last_key"> | undefined> {
  return store.db
    .selectFrom("turn_branches")
    .innerJoin("turns", "turns.id", "turn_id")
    .select(["session_key", "last_key"])
    .where("turn_branches.branch", "=", branch)
    .where("turns.branch", "=", branch)
    .where("session_key", "in", selectOwn(store, projects).clearSelect().select("sessions.key"))
    .orderBy("timestamp", "desc")
    .orderBy("turns.id", "desc")
    .limit(1)
    .executeTakeFirst();
}

/** The titles that a project's sessions have of their own. */
export function sessionTitles(
  store: Store,
  project: string | null,
): Promise<Pick<Session, "key" | "title">[]> {
  return selectListed(store)
    .clearSelect()
    .select(["sessions.key", "sessions.title"])
    .where("project", project === null ? "is" : "=", project)
    .execute();
}

export function sessionsOf(store: Store, conversationKey: number): Promise<Session[]> {
  return store.db
    .selectFrom("sessions")
    .selectAll()
    .where("conversation_key", "=", conversationKey)
    .orderBy("first_position")
    .execute();
}

const selectLatest = prepared(({ db }, { key }: { key: number }) =>
  db
    .selectFrom("sessions")
    .selectAll()
    .where("conversation_key", "=", key)
    .orderBy("first_position", "desc")
    .limit(1),
);

export async function latestSession(store: Store, conversationKey: number): Promise<Session | undefined> {
  return (await selectLatest(store, { key: conversationKey }))[0];
}

export function insertSession(store: Store, fields: Omit<Session, "key">): Promise<Session> {
  return store.db.insertInto("sessions").values(fields).returningAll().executeTakeFirstOrThrow();
}

export async function updateSession(store: Store, session: Session): Promise<void> {
  const { title, message_count, started_at, last_message_at } = session;
  await updateRow(store, "sessions", "key", session.key, {
    title,
    message_count,
    started_at,
    last_message_at,
  });
}

/** Over all spaces: the latest sessions that were over by a time, or that another has followed, and have
 *  grown since they were last described. */
export function undescribedSessions(
  store: Store,
  over: number,
  limit: number,
): Promise<(Session & { space: string; conversation_id: string })[]> {
  return store.db
    .selectFrom("sessions")
    .innerJoin("conversations", "conversations.key", "sessions.conversation_key")
    .selectAll("sessions")
    .select(["space", "conversations.id as conversation_id"])
    .whereRef("described_count", "<", "sessions.message_count")
    .where((eb) =>
      eb("last_message_at", "<", over).or(
        eb(
          eb("first_position", "+", eb.ref("sessions.message_count")),
          "<",
          eb.ref("conversations.message_count"),
        ),
      ),
    )
    .orderBy("last_message_at", "desc")
    .limit(limit)
    .execute();
}

export async function describeSession(
  store: Store,
  key: number,
  fields: Pick<Session, "title" | "details" | "titled_count"> & Partial<Pick<Session, "described_count">>,
): Promise<void> {
  await updateRow(store, "sessions", "key", key, fields);
}

/** A session that waits for the LLM has a state of this name and its id, whose value is its space. */
const FOR_LLM = "describe_";

export function queueForLlm(store: Store, sessionId: string): Promise<void> {
  return writeState(store, FOR_LLM + sessionId, store.space);
}

export function dequeueForLlm(store: Store, sessionId: string): Promise<void> {
  return removeState(store, FOR_LLM + sessionId);
}

/** Over all spaces: the newest session that waits for the LLM. */
export async function nextForLlm({ db }: Store): Promise<{ session_id: string; space: string } | undefined> {
  const row = await db
    .selectFrom("state")
    .selectAll()
    .where("name", "like", `${FOR_LLM}ses%`)
    .orderBy("name", "desc")
    .limit(1)
    .executeTakeFirst();
  return row && { session_id: row.name.slice(FOR_LLM.length), space: row.value };
}

/** Over all spaces: sessions whose last message is before a time. */
export function sessionsBefore(
  store: Store,
  time: number,
  limit: number,
): Promise<{ id: string; space: string }[]> {
  const query = store.db
    .selectFrom("sessions")
    .innerJoin("conversations", "conversations.key", "sessions.conversation_key");
  return query
    .select(["sessions.id", "space"])
    .where("started_at", "<", time)
    .where("last_message_at", "<", time)
    .limit(limit)
    .execute();
}
