import { quote } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { listProjects } from "../store/conversations.js";
import { projectFolders } from "../store/projects.js";
import type { Store } from "../store/store.js";
import { fileName, fileUses, knownBranches, turnsOnBranch } from "../store/turns.js";
import type { Hit, SearchRequest } from "./types.js";

export interface ChosenTurn {
  id: number;
  timestamp: number;
  file?: Hit["file"];
}

export interface ChosenTurns {
  /** By id. */
  turns: Map<number, ChosenTurn>;
  /** Why there are none. */
  notes: string[];
}

const LISTED_BRANCHES = 10;

/** The turns that pass `file` and `branch`, or undefined if neither is given. */
export async function chooseTurns(
  store: Store,
  { file, branch }: SearchRequest,
): Promise<ChosenTurns | undefined> {
  const byFile = file ? await withFile(store, file) : undefined;
  const byBranch = branch ? await onBranch(store, branch) : undefined;
  if (!byFile || !byBranch) return byFile ?? byBranch;
  return {
    turns: new Map([...byFile.turns].filter(([id]) => byBranch.turns.has(id))),
    notes: [...byFile.notes, ...byBranch.notes],
  };
}

async function onBranch(store: Store, branch: string): Promise<ChosenTurns> {
  const found = await turnsOnBranch(store, branch);
  const turns = new Map(found.map((turn) => [turn.id, turn]));
  if (turns.size > 0) return { turns, notes: [] };
  const known = await knownBranches(store);
  const similar = known.filter((name) => name.toLowerCase().includes(branch.toLowerCase()));
  const listed = unique([...similar, ...known]).slice(0, LISTED_BRANCHES);
  const hint = listed.length > 0 ? ` Known branches include ${listed.map(quote).join(", ")}.` : "";
  return { turns, notes: [`No turn was on the branch ${quote(branch)}.${hint}`] };
}

async function withFile(store: Store, file: string): Promise<ChosenTurns> {
  const folders = await foldersAround(store, comparable(file));
  const turns = new Map<number, ChosenTurn>();
  for (const { turn_id: id, timestamp, path, changed } of await fileUses(store, fileName(file.trim()))) {
    if (isSameFile(comparable(path), comparable(file), folders) && !turns.get(id)?.file?.changed)
      turns.set(id, { id, timestamp, file: { path, changed: changed === 1 } });
  }
  return {
    turns,
    notes: turns.size > 0 ? [] : [`No turn changed or read a file whose path ends in ${quote(file)}.`],
  };
}

function comparable(path: string): string {
  return path
    .trim()
    .toLowerCase()
    .replaceAll("\\", "/")
    .replace(/^(?:\.\.?\/)+|\/$/g, "");
}

/** All the folders of the project that a full path is in. */
async function foldersAround(store: Store, path: string): Promise<string[]> {
  const named = (await listProjects(store)).map((project) => ({ folder: project, project }));
  const all = [...named, ...(await projectFolders(store))];
  const projects = all
    .filter(({ folder }) => path.startsWith(`${comparable(folder)}/`))
    .map((it) => it.project);
  return all.filter(({ project }) => projects.includes(project)).map(({ folder }) => comparable(folder));
}

/** A full path's part inside its project, or undefined if it is in none. */
function withinProject(path: string, projects: readonly string[]): string | undefined {
  const holders = projects.filter((project) => path.startsWith(`${project}/`));
  return holders.length > 0 ? path.slice(Math.max(...holders.map(({ length }) => length)) + 1) : undefined;
}

/** Agents give some paths in full and some from their project's folder, so either may be the longer. */
function isSameFile(used: string, given: string, folders: readonly string[]): boolean {
  const endsIn = (path: string, end: string): boolean =>
    `/${path}`.endsWith(end.startsWith("/") ? end : `/${end}`);
  if (endsIn(used, given)) return true;
  const givenInProject = withinProject(given, folders);
  if (givenInProject !== undefined) return (withinProject(used, folders) ?? used) === givenInProject;
  // A bare name is too little to tell that two files are one.
  return used.includes("/") && endsIn(given, used);
}
