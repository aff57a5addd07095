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

/** The turns that pass a search's `file` and `branch` filters. */
export interface ChosenTurns {
  /** The turns by id. */
  turns: Map<number, ChosenTurn>;
  /** An explanation for the caller, if a filter matched no turn. */
  notes: string[];
}

const MAX_SUGGESTED_BRANCHES = 10;

/** Returns the turns that pass the `file` and `branch` filters, or undefined if neither is given. */
export async function chooseTurns(
  store: Store,
  { file, branch }: SearchRequest,
): Promise<ChosenTurns | undefined> {
  const byFile = file ? await turnsWithFile(store, file) : undefined;
  const byBranch = branch ? await turnsWithBranch(store, branch) : undefined;
  if (!byFile || !byBranch) return byFile ?? byBranch;
  return {
    turns: new Map([...byFile.turns].filter(([id]) => byBranch.turns.has(id))),
    notes: [...byFile.notes, ...byBranch.notes],
  };
}

async function turnsWithBranch(store: Store, branch: string): Promise<ChosenTurns> {
  const found = await turnsOnBranch(store, branch);
  const turns = new Map(found.map((turn) => [turn.id, turn]));
  if (turns.size > 0) return { turns, notes: [] };
  const allBranches = await knownBranches(store);
  const similar = allBranches.filter((name) => name.toLowerCase().includes(branch.toLowerCase()));
  const listed = unique([...similar, ...allBranches]).slice(0, MAX_SUGGESTED_BRANCHES);
  const hint = listed.length > 0 ? ` Known branches include ${listed.map(quote).join(", ")}.` : "";
  return { turns, notes: [`No turn was on the branch ${quote(branch)}.${hint}`] };
}

async function turnsWithFile(store: Store, file: string): Promise<ChosenTurns> {
  const folders = await foldersOfProjectAt(store, normalizePath(file));
  const turns = new Map<number, ChosenTurn>();
  for (const { turn_id: id, timestamp, path, changed } of await fileUses(store, fileName(file.trim()))) {
    if (isSameFile(normalizePath(path), normalizePath(file), folders) && !turns.get(id)?.file?.changed)
      turns.set(id, { id, timestamp, file: { path, changed: changed === 1 } });
  }
  return {
    turns,
    notes: turns.size > 0 ? [] : [`No turn changed or read a file whose path ends in ${quote(file)}.`],
  };
}

function normalizePath(path: string): string {
  return path
    .trim()
    .toLowerCase()
    .replaceAll("\\", "/")
    .replace(/^(?:\.\.?\/)+|\/$/g, "");
}

/** Returns every folder of the projects that contain an absolute path. */
async function foldersOfProjectAt(store: Store, path: string): Promise<string[]> {
  const named = (await listProjects(store)).map((project) => ({ folder: project, project }));
  const allFolders = [...named, ...(await projectFolders(store))];
  const projects = allFolders
    .filter(({ folder }) => path.startsWith(`${normalizePath(folder)}/`))
    .map((it) => it.project);
  return allFolders
    .filter(({ project }) => projects.includes(project))
    .map(({ folder }) => normalizePath(folder));
}

/** Returns a path relative to the innermost project folder that contains it, or undefined if none does. */
function withinProject(path: string, folders: readonly string[]): string | undefined {
  const containing = folders.filter((folder) => path.startsWith(`${folder}/`));
  return containing.length > 0
    ? path.slice(Math.max(...containing.map(({ length }) => length)) + 1)
    : undefined;
}

/** Returns whether two paths name the same file: `used` comes from a turn, and `requested` from the caller.
 *  Agents write some paths in full and some relative to the project, so either path may be the longer. */
function isSameFile(used: string, requested: string, folders: readonly string[]): boolean {
  const endsIn = (path: string, end: string): boolean =>
    `/${path}`.endsWith(end.startsWith("/") ? end : `/${end}`);
  if (endsIn(used, requested)) return true;
  const requestedInProject = withinProject(requested, folders);
  if (requestedInProject !== undefined) return (withinProject(used, folders) ?? used) === requestedInProject;
  // If the turn used only a file name, that is not enough to identify the file in a longer path.
  return used.includes("/") && endsIn(requested, used);
}
