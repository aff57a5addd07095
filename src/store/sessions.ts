import { sql } from "kysely";
import { MESH_SOURCE, type Session, UNDONE_SUFFIX } from "../core/types.js";
import { oneOf, updateRow } from "./bulk.js";
import { prepared } from "./prepared.js";
import { removeState, writeState } from "./state.js";
import type { Store } from "./store.js";
import type { StoredTurn } from "./tables.js";

/** A session (a run of messages with no long pause) with the fields of its conversation that a listing shows.
 *  If the conversation has a title, the first session shows that title. A later session shows it too, until
 *  the session is given its own title. */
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
  /** The last session of the previous page. Only sessions after it, in newest-first order, are returned. */
  following?: Pick<Session, "started_at" | "key"> | undefined;
}

/** The values that clear a session's title and details, for when some of their source text has been
 *  removed. */
export const CLEARED_DESCRIPTION = { title: null, details: null, described_count: 0, titled_count: 0 };

const BASE_TITLE = sql`case when first_position > 0 and titled_count > 0
  then coalesce(sessions.title, conversations.title) else coalesce(conversations.title, sessions.title) end`;

const IS_UNDONE = sql`(conversations.id = parent_id || ${sql.lit(UNDONE_SUFFIX)})`;

/** The title that callers see. It is prefixed if the conversation holds turns that the user undid. */
const SHOWN_TITLE = sql<string | null>`case when ${IS_UNDONE}
  then 'Undone by the user: ' || coalesce(sessions.title, 'a reply') else ${BASE_TITLE} end`;

/** The condition that the user started a conversation. It excludes subagents (see `isDelegated`) and radio
 *  traffic. A conversation with a parent counts as the user's own only if it is a fork, and only imports
 *  create forks. */
const STARTED_BY_USER = sql<boolean>`delegated = 0 and coalesce(source, '') != ${sql.lit(MESH_SOURCE)}
  and (parent_id is null
    or (source is not null and substr(conversations.id, 1, length(parent_id) + 1) != parent_id || '/'))`;

function selectInOwnSpace(store: Store) {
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
  return selectInOwnSpace(store).where("sessions.id", "=", id).executeTakeFirst();
}

const selectByKey = prepared((store, { keys }: { keys: readonly number[] }) =>
  selectInAnySpace(store)
    .select("conversations.space")
    .where(oneOf(store, "sessions.key", keys)),
);

/** Returns the space's sessions with the given keys. The space is checked in JavaScript, because a SQL
 *  condition on the space makes SQLite scan all of the space's conversations. */
export async function sessionsByKey(store: Store, keys: readonly number[]): Promise<ListedSession[]> {
  return (await selectByKey(store, { keys })).filter(({ space }) => space === store.space);
}

/** Returns the sessions that pass the filter, newest first. A session passes `after` and `before` if any part
 *  of it is in that period. Sessions of turns that the user undid are listed only when the filter names their
 *  conversation. */
export function listSessions(store: Store, filter: SessionFilter, limit: number): Promise<ListedSession[]> {
  const { conversation_key, parent_id, projects, after, before, following } = filter;
  let query = selectInOwnSpace(store);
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

function selectStartedByUser(store: Store, projects: readonly string[] | undefined) {
  const query = selectInOwnSpace(store).where(STARTED_BY_USER);
  return projects ? query.where("project", "in", projects) : query;
}

/** Returns the sessions that the user started, most recently active first. */
export function latestUserSessions(
  store: Store,
  projects: readonly string[] | undefined,
  limit: number,
): Promise<ListedSession[]> {
  return selectStartedByUser(store, projects)
    .orderBy("last_message_at", "desc")
    .orderBy("sessions.key", "desc")
    .limit(limit)
    .execute();
}

/** Returns the latest turn that ended on a git branch, among the sessions that the user started. */
export function latestUserTurn(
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
    .where("session_key", "in", selectStartedByUser(store, projects).clearSelect().select("sessions.key"))
    .orderBy("timestamp", "desc")
    .orderBy("turns.id", "desc")
    .limit(1)
    .executeTakeFirst();
}

/** Returns the stored titles of a project's sessions, without falling back on their conversations' titles. */
export function sessionTitles(
  store: Store,
  project: string | null,
): Promise<Pick<Session, "key" | "title">[]> {
  return selectInOwnSpace(store)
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

/** Returns the ended sessions of any space whose details do not cover all their messages, latest first. A
 *  session has ended if its last message is before `endedBefore`, or if a later session follows it. */
export function undescribedSessions(
  store: Store,
  endedBefore: number,
  limit: number,
): Promise<(Session & { space: string; conversation_id: string })[]> {
  return store.db
    .selectFrom("sessions")
    .innerJoin("conversations", "conversations.key", "sessions.conversation_key")
    .selectAll("sessions")
    .select(["space", "conversations.id as conversation_id"])
    .whereRef("described_count", "<", "sessions.message_count")
    .where((eb) =>
      eb("last_message_at", "<", endedBefore).or(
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

/** Stores a session's generated title and details. */
export async function describeSession(
  store: Store,
  key: number,
  fields: Pick<Session, "title" | "details" | "titled_count"> & Partial<Pick<Session, "described_count">>,
): Promise<void> {
  await updateRow(store, "sessions", "key", key, fields);
}

/** A session that is queued for the LLM to describe has a row in the `state` table. The row's name is this
 *  prefix followed by the session's id, and its value is the session's space. */
const LLM_QUEUE_PREFIX = "describe_";

export function queueForLlm(store: Store, sessionId: string): Promise<void> {
  return writeState(store, LLM_QUEUE_PREFIX + sessionId, store.space);
}

export function dequeueForLlm(store: Store, sessionId: string): Promise<void> {
  return removeState(store, LLM_QUEUE_PREFIX + sessionId);
}

/** Returns the newest session of any space that is queued for the LLM to describe. */
export async function nextForLlm({ db }: Store): Promise<{ session_id: string; space: string } | undefined> {
  const row = await db
    .selectFrom("state")
    .selectAll()
    .where("name", "like", `${LLM_QUEUE_PREFIX}ses%`)
    .orderBy("name", "desc")
    .limit(1)
    .executeTakeFirst();
  return row && { session_id: row.name.slice(LLM_QUEUE_PREFIX.length), space: row.value };
}

/** Returns sessions, from any space, whose last message is before the given time. */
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
