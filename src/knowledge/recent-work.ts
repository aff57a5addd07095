import { findProjects } from "../archive/conversations.js";
import { recentTurns } from "../archive/recent-turns.js";
import { projectNames } from "../core/project.js";
import { messagesByKey } from "../store/messages.js";
import { type ListedSession, latestUserSessions, latestUserTurn, sessionsByKey } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { isWork, type Turn } from "../turns/turns.js";

// Reads the user's recent sessions in a project. The sessions of subagents and automatic reviewers are left
// out.

export interface SessionTurns {
  session: ListedSession;
  /** The session's last turns, oldest first. */
  turns: Turn[];
}

export interface RecentWork {
  /** The sessions, the latest first, except that the latest session on the requested branch comes before all
   *  others. */
  sessions: ListedSession[];
  /** The first few of those sessions, with their turns. */
  read: SessionTurns[];
  /** Whether the first session is on the requested branch. */
  onBranch: boolean;
}

const MAX_SESSIONS = 12;
const GREETING = /^(?:hi|hello|hey|test|ping|thanks|ok|exit|quit)(?: there)?\W*$/i;
/** The maximum number of messages to read: `all` in total, and `session` from one session. A hook has time
 *  for about this many. */
const READ_MESSAGES = { all: 1000, session: 500 };

/** Returns all names under which a project's conversations and facts may be stored. */
export async function storedProjects(
  store: Store,
  project: string | undefined,
): Promise<string[] | undefined> {
  if (!project) return undefined;
  return [project, ...(await findProjects(store, project))].flatMap(projectNames);
}

function isMoreThanGreeting({ message_count, title }: ListedSession): boolean {
  return message_count > 2 || !GREETING.test(title ?? "");
}

/** Returns the user's latest sessions, without those that are only a greeting. */
export async function ownSessions(store: Store, project: string | undefined): Promise<ListedSession[]> {
  const sessions = await latestUserSessions(store, await storedProjects(store, project), MAX_SESSIONS);
  return sessions.filter(isMoreThanGreeting);
}

export async function recentWork(
  store: Store,
  project: string | undefined,
  branch: string | undefined,
): Promise<RecentWork> {
  const latest = await ownSessions(store, project);
  const turn = branch ? await latestUserTurn(store, await storedProjects(store, project), branch) : undefined;
  const [branchSession] = turn
    ? (await sessionsByKey(store, [turn.session_key])).filter(isMoreThanGreeting)
    : [];
  const [lastOnBranch] = turn ? await messagesByKey(store, [turn.last_key]) : [];
  const sessions = branchSession
    ? [branchSession, ...latest.filter(({ key }) => key !== branchSession.key)]
    : latest;

  const read: SessionTurns[] = [];
  let left = READ_MESSAGES.all;
  for (const session of sessions) {
    const { conversation_key, first_position: start, message_count } = session;
    const end = session === branchSession && lastOnBranch ? lastOnBranch.position + 1 : start + message_count;
    const turns = await recentTurns(
      store,
      { conversation_key, start, end },
      Math.min(left, READ_MESSAGES.session),
    );
    const messages = turns.flatMap((each) => each.messages);
    read.push({ session, turns });
    left -= messages.length;
    // After a chat that has no project, there are no commits, files or commands to look for in earlier
    // sessions.
    if (left <= 0 || (session.project === null && !isWork(messages))) break;
  }
  return { sessions, read, onBranch: branchSession !== undefined };
}
