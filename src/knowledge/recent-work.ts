import { findProjects } from "../archive/conversations.js";
import { recentTurns } from "../archive/recent-turns.js";
import { projectNames } from "../core/project.js";
import { messagesByKey } from "../store/messages.js";
import { type ListedSession, latestOwnSessions, latestOwnTurn, sessionsByKey } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { isWork, type Turn } from "../turns/turns.js";

// Reads what the user has lately done in a project. Subagents' and reviewers' runs are not the user's work.

export interface SessionTurns {
  session: ListedSession;
  /** Its last turns, in order. */
  turns: Turn[];
}

export interface RecentWork {
  /** The latest first, but for the latest on the branch, which comes before all. */
  sessions: ListedSession[];
  /** The turns of the first few of them. */
  read: SessionTurns[];
  /** Whether the first of them is on the branch that was asked for. */
  onBranch: boolean;
}

const SESSIONS = 12;
const GREETING = /^(?:hi|hello|hey|test|ping|thanks|ok|exit|quit)(?: there)?\W*$/i;
/** How many messages are read in all, and of one session. A hook has time for about this many. */
const READ_MESSAGES = { all: 1000, session: 500 };

/** The names under which a project's conversations and facts may be stored. */
export async function storedProjects(
  store: Store,
  project: string | undefined,
): Promise<string[] | undefined> {
  if (!project) return undefined;
  return [project, ...(await findProjects(store, project))].flatMap(projectNames);
}

function isWorthTelling({ message_count, title }: ListedSession): boolean {
  return message_count > 2 || !GREETING.test(title ?? "");
}

/** The user's latest sessions, without those that are no more than a greeting. */
export async function ownSessions(store: Store, project: string | undefined): Promise<ListedSession[]> {
  const sessions = await latestOwnSessions(store, await storedProjects(store, project), SESSIONS);
  return sessions.filter(isWorthTelling);
}

export async function recentWork(
  store: Store,
  project: string | undefined,
  branch: string | undefined,
): Promise<RecentWork> {
  const latest = await ownSessions(store, project);
  const turn = branch ? await latestOwnTurn(store, await storedProjects(store, project), branch) : undefined;
  const [first] = turn ? (await sessionsByKey(store, [turn.session_key])).filter(isWorthTelling) : [];
  const [lastOnBranch] = turn ? await messagesByKey(store, [turn.last_key]) : [];
  const sessions = first ? [first, ...latest.filter(({ key }) => key !== first.key)] : latest;

  const read: SessionTurns[] = [];
  let left = READ_MESSAGES.all;
  for (const session of sessions) {
    const { conversation_key, first_position: start, message_count } = session;
    const end = session === first && lastOnBranch ? lastOnBranch.position + 1 : start + message_count;
    const turns = await recentTurns(
      store,
      { conversation_key, start, end },
      Math.min(left, READ_MESSAGES.session),
    );
    const messages = turns.flatMap((each) => each.messages);
    read.push({ session, turns });
    left -= messages.length;
    // Chats have no commits, files or commands to look for in the sessions before them.
    if (left <= 0 || (session.project === null && !isWork(messages))) break;
  }
  return { sessions, read, onBranch: first !== undefined };
}
