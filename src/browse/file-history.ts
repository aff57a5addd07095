import type { Engine } from "../archive/engine.js";
import { UNTITLED } from "../archive/sessions.js";
import { findTurn } from "../archive/turn-range.js";
import { viewTurn } from "../archive/turn-view.js";
import { turnId } from "../core/ids.js";
import { chunks, unique } from "../core/lists.js";
import { type ChosenTurn, chooseTurns } from "../search/turn-filter.js";
import { conversationsByKey } from "../store/conversations.js";
import { messagesByKey } from "../store/messages.js";
import { sessionsByKey } from "../store/sessions.js";
import { BATCH_SIZE, type Store } from "../store/store.js";
import { conversationOfTurn, turnsById } from "../store/turns.js";
import { clip } from "../text/fit.js";
import { formatTime } from "../text/time.js";
import { isRequest } from "../turns/turns.js";
import { type CallRow, callRows } from "./call-rows.js";
import { relativePath } from "./paths.js";

export interface HistoryRequest {
  /** A full path, or its last segments, such as "src/main.go". */
  path: string;
  project?: string | undefined;
  only_changes?: boolean | undefined;
  /** The number of turns to skip, counted from the latest. */
  offset?: number | undefined;
}

/** A turn that changed or read the file. A turn is a user's request and all that the agent did in answer. */
export interface HistoryEntry {
  id: string;
  timestamp: string;
  /** The user's request, or the session's title if the turn has no request. */
  request: string;
  /** The agent's closing reply. */
  outcome: string | undefined;
  project: string | null;
  agent: string | null;
  branch: string | null;
  /** The file's path, as it was written in this turn. */
  path: string;
  changed: boolean;
}

export interface FileHistory {
  changed_count: number;
  read_count: number;
  /** One page of turns, the latest first. */
  entries: HistoryEntry[];
  next_offset: number | null;
}

const PAGE_SIZE = 30;
const MAX_SNIPPET_CHARACTERS = 400;

/** Lists the turns that changed or read a file. A search with the `file` filter looks in the same turns. */
export async function fileHistory(engine: Engine, request: HistoryRequest): Promise<FileHistory> {
  const { path, project, only_changes, offset = 0 } = request;
  const chosen = await chooseTurns(engine.store, { file: path });
  const inAllProjects = [...(chosen?.turns.values() ?? [])];
  const turns = project ? await filterByProject(engine.store, inAllProjects, project) : inAllProjects;
  turns.sort((a, b) => b.timestamp - a.timestamp || b.id - a.id);
  const changes = turns.filter(({ file }) => file?.changed);
  const listed = only_changes ? changes : turns;
  return {
    changed_count: changes.length,
    read_count: turns.length - changes.length,
    entries: await entriesOf(engine, listed.slice(offset, offset + PAGE_SIZE)),
    next_offset: offset + PAGE_SIZE < listed.length ? offset + PAGE_SIZE : null,
  };
}

async function filterByProject(
  store: Store,
  turns: readonly ChosenTurn[],
  project: string,
): Promise<ChosenTurn[]> {
  const conversationKeys = new Set<number>();
  for (const batch of chunks(unique(turns.map(({ id }) => conversationOfTurn(id))), BATCH_SIZE)) {
    for (const conversation of await conversationsByKey(store, batch))
      if (conversation.project === project) conversationKeys.add(conversation.key);
  }
  return turns.filter(({ id }) => conversationKeys.has(conversationOfTurn(id)));
}

async function entriesOf({ store, config }: Engine, chosen: readonly ChosenTurn[]): Promise<HistoryEntry[]> {
  const ids = chosen.map(({ id }) => id);
  const turns = await turnsById(store, ids);
  const sessions = await sessionsByKey(store, unique(turns.map(({ session_key }) => session_key)));
  const messageKeys = turns.flatMap(({ first_key, outcome_key }) => [first_key, outcome_key ?? first_key]);
  const messages = await messagesByKey(store, unique(messageKeys));

  return chosen.flatMap(({ id, file }): HistoryEntry[] => {
    const turn = turns.find((candidate) => candidate.id === id);
    const session = sessions.find(({ key }) => key === turn?.session_key);
    const firstMessage = messages.find(({ key }) => key === turn?.first_key);
    const outcome = messages.find(({ key }) => key === turn?.outcome_key);
    if (!file || !turn || !session || !firstMessage) return [];
    const entry = {
      id: turnId(firstMessage.id),
      timestamp: formatTime(turn.timestamp, config.timezone),
      request: isRequest(firstMessage)
        ? clip(firstMessage.content, MAX_SNIPPET_CHARACTERS)
        : (session.title ?? UNTITLED),
      outcome: outcome && clip(outcome.content, MAX_SNIPPET_CHARACTERS),
      project: session.project,
      agent: session.source,
      branch: turn.branch,
      ...file,
    };
    return [entry];
  });
}

/** Returns a turn's tool calls that changed a file. If there are none, returns the calls that read the file.
 *  Returns undefined if no turn has this id. */
export async function fileCalls(engine: Engine, id: string, path: string): Promise<CallRow[] | undefined> {
  const range = await findTurn(engine.store, id);
  if (!range) return undefined;
  const { view, turn } = await viewTurn(engine, range);
  const isSameFile = (other: string): boolean =>
    relativePath(other, view.project) === relativePath(path, view.project);
  const rows = [...callRows([turn]).values()].filter(({ touched }) => touched);
  const changes = rows.filter(({ changed }) => changed.some(isSameFile));
  return changes.length > 0 ? changes : rows.filter(({ read }) => read.some(isSameFile));
}
