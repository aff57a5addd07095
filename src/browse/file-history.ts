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
  /** A path, or its end. */
  path: string;
  project?: string | undefined;
  only_changes?: boolean | undefined;
  /** How many of the latest turns to pass over. */
  offset?: number | undefined;
}

export interface HistoryEntry {
  id: string;
  timestamp: string;
  /** Its request, or its session's title if it has none. */
  request: string;
  outcome: string | undefined;
  project: string | null;
  agent: string | null;
  branch: string | null;
  /** The file, as this turn named it. */
  path: string;
  changed: boolean;
}

export interface FileHistory {
  changed_count: number;
  read_count: number;
  /** The latest first. */
  entries: HistoryEntry[];
  next_offset: number | null;
}

const PAGE = 30;
const GLIMPSE_CHARACTERS = 400;

/** The turns that changed or read a file. They are those that a search with `file` looks in. */
export async function fileHistory(engine: Engine, request: HistoryRequest): Promise<FileHistory> {
  const { path, project, only_changes, offset = 0 } = request;
  const chosen = await chooseTurns(engine.store, { file: path });
  const everywhere = [...(chosen?.turns.values() ?? [])];
  const turns = project ? await inProject(engine.store, everywhere, project) : everywhere;
  turns.sort((a, b) => b.timestamp - a.timestamp || b.id - a.id);
  const changes = turns.filter(({ file }) => file?.changed);
  const listed = only_changes ? changes : turns;
  return {
    changed_count: changes.length,
    read_count: turns.length - changes.length,
    entries: await entriesOf(engine, listed.slice(offset, offset + PAGE)),
    next_offset: offset + PAGE < listed.length ? offset + PAGE : null,
  };
}

async function inProject(store: Store, turns: readonly ChosenTurn[], project: string): Promise<ChosenTurn[]> {
  const keys = new Set<number>();
  for (const batch of chunks(unique(turns.map(({ id }) => conversationOfTurn(id))), BATCH_SIZE)) {
    for (const conversation of await conversationsByKey(store, batch))
      if (conversation.project === project) keys.add(conversation.key);
  }
  return turns.filter(({ id }) => keys.has(conversationOfTurn(id)));
}

async function entriesOf({ store, config }: Engine, chosen: readonly ChosenTurn[]): Promise<HistoryEntry[]> {
  const ids = chosen.map(({ id }) => id);
  const turns = await turnsById(store, ids);
  const sessions = await sessionsByKey(store, unique(turns.map(({ session_key }) => session_key)));
  const endKeys = turns.flatMap(({ first_key, outcome_key }) => [first_key, outcome_key ?? first_key]);
  const ends = await messagesByKey(store, unique(endKeys));

  return chosen.flatMap(({ id, file }): HistoryEntry[] => {
    const turn = turns.find((each) => each.id === id);
    const session = sessions.find(({ key }) => key === turn?.session_key);
    const first = ends.find(({ key }) => key === turn?.first_key);
    const outcome = ends.find(({ key }) => key === turn?.outcome_key);
    if (!file || !turn || !session || !first) return [];
    const entry = {
      id: turnId(first.id),
      timestamp: formatTime(turn.timestamp, config.timezone),
      request: isRequest(first) ? clip(first.content, GLIMPSE_CHARACTERS) : (session.title ?? UNTITLED),
      outcome: outcome && clip(outcome.content, GLIMPSE_CHARACTERS),
      project: session.project,
      agent: session.source,
      branch: turn.branch,
      ...file,
    };
    return [entry];
  });
}

/** The calls with which a turn changed a file, or else those with which it read it. Undefined if the id is
 *  no turn's. */
export async function fileCalls(engine: Engine, id: string, path: string): Promise<CallRow[] | undefined> {
  const range = await findTurn(engine.store, id);
  if (!range) return undefined;
  const { view, turn } = await viewTurn(engine, range);
  const isFile = (other: string): boolean =>
    relativePath(other, view.project) === relativePath(path, view.project);
  const rows = [...callRows([turn]).values()].filter(({ touched }) => touched);
  const changes = rows.filter(({ changed }) => changed.some(isFile));
  return changes.length > 0 ? changes : rows.filter(({ read }) => read.some(isFile));
}
