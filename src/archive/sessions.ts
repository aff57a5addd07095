import type { SessionDetails } from "../core/types.js";
import { type ListedSession, listSessions } from "../store/sessions.js";
import { sessionBranches } from "../store/turns.js";
import { parseBounds } from "../text/dates.js";
import { fitsResult } from "../text/fit.js";
import { formatAge, formatTime } from "../text/time.js";
import { sessionGapMs } from "./append.js";
import { matchProjects, requireConversation } from "./conversations.js";
import { makeCursor, readCursor } from "./cursor.js";
import type { Engine } from "./engine.js";
import { DEFAULT_PAGE_TOKENS } from "./pages.js";

/** Selects the sessions to list. A session is a run of messages with no long pause between them. */
export interface SessionsRequest {
  conversation_id?: string | undefined;
  parent_conversation_id?: string | undefined;
  project?: string | undefined;
  after?: string | undefined;
  before?: string | undefined;
  limit?: number | undefined;
  cursor?: string | undefined;
  /** The size of a page in tokens, by default 7,500. A page has fewer sessions than `limit` if they do not
   *  all fit. */
  max_tokens?: number | undefined;
}

export interface SessionView extends Partial<SessionDetails> {
  id: string;
  conversation_id: string;
  parent_conversation_id?: string;
  project: string | null;
  /** The agent from whose history the session was imported. */
  agent?: string;
  /** The git branch on which the session ended. */
  branch?: string;
  title: string;
  started_at: string;
  last_message_at: string;
  age: string;
  message_count: number;
  /** Whether the session is its conversation's latest, and recent enough for a new message to continue it. */
  open: boolean;
}

export interface SessionsPage {
  sessions: SessionView[];
  next_cursor: string | null;
}

export const UNTITLED = "Untitled";

const DEFAULT_LIMIT = 20;
/** A page with at most this many sessions shows all their details. A longer page shows only a one-line
 *  summary and the tags of each session. */
const MAX_DETAILED_SESSIONS = 5;
/** A page that is too large is shrunk by multiplying its number of sessions by this factor until it fits. */
const SHRINK_FACTOR = 0.9;

/** Returns one page of sessions, newest first. */
export async function readSessions(engine: Engine, request: SessionsRequest): Promise<SessionsPage> {
  const { store } = engine;
  const {
    conversation_id,
    project,
    cursor,
    limit = DEFAULT_LIMIT,
    max_tokens = DEFAULT_PAGE_TOKENS,
  } = request;
  const [started_at, key] = cursor ? readCursor(cursor) : [];
  const filter = {
    ...(await parseBounds(request, engine.clock(), engine.config.timezone)),
    conversation_key: conversation_id ? (await requireConversation(store, conversation_id)).key : undefined,
    parent_id: request.parent_conversation_id,
    projects: project ? await matchProjects(store, project) : undefined,
    following: started_at === undefined || key === undefined ? undefined : { started_at, key },
  };
  const found = await listSessions(store, filter, limit + 1);

  const branches = await sessionBranches(store, found);
  const isDetailed = Math.min(limit, found.length) <= MAX_DETAILED_SESSIONS;
  const sessions = found
    .slice(0, limit)
    .map((session) => viewSession(engine, session, branches.get(session.key), isDetailed));
  while (sessions.length > 1 && !fitsResult(sessions, max_tokens)) {
    sessions.length = Math.floor(sessions.length * SHRINK_FACTOR);
  }
  const last = found[sessions.length - 1];
  return {
    sessions,
    next_cursor: last && found.length > sessions.length ? makeCursor(last.started_at, last.key) : null,
  };
}

/** Converts a session to the form that callers see. `open` is computed from the time of the last message and
 *  never stored, so a crash cannot leave a session open, and no process can close another's session by
 *  mistake. */
function viewSession(
  { clock, config }: Engine,
  session: ListedSession,
  branch: string | null | undefined,
  isDetailed: boolean,
): SessionView {
  const details: SessionDetails | null = JSON.parse(session.details ?? "null");
  const isLatest = session.first_position + session.message_count === session.conversation_message_count;
  return {
    id: session.id,
    conversation_id: session.conversation_id,
    ...(session.parent_id && { parent_conversation_id: session.parent_id }),
    project: session.project,
    ...(session.source && { agent: session.source }),
    ...(branch && { branch }),
    title: session.title ?? UNTITLED,
    started_at: formatTime(session.started_at, config.timezone),
    last_message_at: formatTime(session.last_message_at, config.timezone),
    age: formatAge(session.last_message_at, clock()),
    message_count: session.message_count,
    open: isLatest && Math.abs(clock() - session.last_message_at) <= sessionGapMs(config),
    ...(details && (isDetailed ? details : { one_line: details.one_line, tags: details.tags })),
  };
}
