import type { SessionDetails } from "../core/types.js";
import { type ListedSession, listSessions } from "../store/sessions.js";
import { sessionBranches } from "../store/turns.js";
import { parseBounds } from "../text/dates.js";
import { fitsResult } from "../text/fit.js";
import { formatAge, formatTime } from "../text/time.js";
import { silence } from "./append.js";
import { matchProjects, requireConversation } from "./conversations.js";
import { makeCursor, readCursor } from "./cursor.js";
import type { Engine } from "./engine.js";
import { DEFAULT_PAGE_TOKENS } from "./pages.js";

export interface SessionsRequest {
  conversation_id?: string | undefined;
  parent_conversation_id?: string | undefined;
  project?: string | undefined;
  after?: string | undefined;
  before?: string | undefined;
  limit?: number | undefined;
  cursor?: string | undefined;
  /** The size of a page, which has fewer sessions than `limit` where they do not fit. By default 7,500. */
  max_tokens?: number | undefined;
}

export interface SessionView extends Partial<SessionDetails> {
  id: string;
  conversation_id: string;
  parent_conversation_id?: string;
  project: string | null;
  /** The agent whose history it was imported from. */
  agent?: string;
  /** The git branch on which it ended. */
  branch?: string;
  title: string;
  started_at: string;
  last_message_at: string;
  age: string;
  message_count: number;
  open: boolean;
}

export interface SessionsPage {
  sessions: SessionView[];
  next_cursor: string | null;
}

export const UNTITLED = "Untitled";

/** A list of no more sessions than this has all their details. A longer one has a line and tags for each. */
const DETAILED = 5;

export async function readSessions(engine: Engine, request: SessionsRequest): Promise<SessionsPage> {
  const { store } = engine;
  const { conversation_id, project, cursor, limit = 20, max_tokens = DEFAULT_PAGE_TOKENS } = request;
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
  const sessions = found
    .slice(0, limit)
    .map((session) =>
      viewSession(engine, session, branches.get(session.key), Math.min(limit, found.length) <= DETAILED),
    );
  while (sessions.length > 1 && !fitsResult(sessions, max_tokens)) {
    sessions.length = Math.floor(sessions.length * 0.9);
  }
  const last = found[sessions.length - 1];
  return {
    sessions,
    next_cursor: last && found.length > sessions.length ? makeCursor(last.started_at, last.key) : null,
  };
}

/** Whether a session is open is worked out, never stored. So a crash cannot leave one open, and no
 *  process has a live one to close by mistake. */
function viewSession(
  { clock, config }: Engine,
  session: ListedSession,
  branch: string | null | undefined,
  detailed: boolean,
): SessionView {
  const details: SessionDetails | null = JSON.parse(session.details ?? "null");
  const latest = session.first_position + session.message_count === session.conversation_message_count;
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
    open: latest && Math.abs(clock() - session.last_message_at) <= silence(config),
    ...(details && (detailed ? details : { one_line: details.one_line, tags: details.tags })),
  };
}
