import { existsSync } from "node:fs";
import { invalidArgument, quote } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { sum, unique } from "../core/lists.js";
import { projectOf } from "../core/project.js";
import { listProjects } from "../store/conversations.js";
import { joinProjects, projectFolders, projectUses } from "../store/projects.js";
import type { Store } from "../store/store.js";
import { formatTime } from "../text/time.js";
import { matchProjects } from "./conversations.js";
import type { Engine } from "./engine.js";

/** A project, with the folders that belong to it and how much it has been used. */
export interface ListedProject {
  project: string;
  /** Every folder and earlier name that refers to the project. */
  folders: string[];
  /** The git remotes that the project's folders have had. */
  remotes: string[];
  conversations: number;
  /** Null for a project that has only facts. */
  last_message_at: string | null;
}

/** The result of merging the project `from` into the project `into`. */
export interface MergedProjects {
  from: string;
  into: string;
  /** How many conversations the merged project has. */
  conversations: number;
}

/** Returns the space's projects, most recently active first. */
export async function readProjects({ store, config }: Engine): Promise<ListedProject[]> {
  const rows = await projectFolders(store);
  const uses = await projectUses(store);
  const lastActiveAt = (project: string): number =>
    Math.max(...uses.filter((use) => use.project === project).map((use) => use.last_message_at), 0);
  const projects = (await listProjects(store)).sort((a, b) => lastActiveAt(b) - lastActiveAt(a));
  return projects.map((project) => {
    const rowsOfProject = rows.filter((row) => row.project === project);
    const usesOfProject = uses.filter((use) => use.project === project);
    return {
      project,
      folders: unique([
        project,
        ...[...rowsOfProject, ...usesOfProject].flatMap(({ folder }) => folder ?? []),
      ]),
      remotes: unique(rowsOfProject.flatMap(({ remote }) => remote ?? [])),
      conversations: sum(usesOfProject, (use) => use.conversations),
      last_message_at: usesOfProject.length > 0 ? formatTime(lastActiveAt(project), config.timezone) : null,
    };
  });
}

/** Merges the project `from` into `into`, which may also be a local folder that has no conversations yet. */
export function mergeProjects(
  { store, remote }: Engine,
  from: string,
  into: string,
): Promise<MergedProjects> {
  return store.write(async (within) => {
    const source = await requireOneProject(within, from, remote);
    const target = await requireOneProject(within, into, remote, true);
    if (source === target)
      throw invalidArgument(
        `${quote(from)} and ${quote(into)} are one project already: ${quote(target)}. ` +
          "There is nothing to merge.",
      );
    await joinProjects(within, source, target);
    const uses = (await projectUses(within)).filter(({ project }) => project === target);
    return { from: source, into: target, conversations: sum(uses, (use) => use.conversations) };
  });
}

/** Returns the project that a name or a folder refers to, and throws unless there is exactly one. With
 *  `mayBeNew`, an existing local folder is accepted even if it is not yet a project. */
export async function requireOneProject(
  store: Store,
  name: string,
  remote: boolean,
  mayBeNew = false,
): Promise<string> {
  if (name === "")
    throw invalidArgument('The project\'s name is empty. Run "carryover projects" to list the projects.');
  const projects = await listProjects(store);
  const rows = await projectFolders(store);
  const looksLikePath = /^[.~]|[\\/]/.test(name);
  const isLocalPath = !remote && looksLikePath && existsSync(absolutePath(name));
  const folder = isLocalPath ? projectOf(absolutePath(name)) : undefined;
  for (const exactName of [name, folder]) {
    const project =
      rows.find((row) => row.folder === exactName)?.project ??
      projects.find((candidate) => candidate === exactName);
    if (project) return project;
  }
  if (folder && mayBeNew) return folder;
  const [project, ...others] = await matchProjects(store, name);
  if (project && others.length === 0) return project;
  throw invalidArgument(
    `${quote(name)} could be any of ${[project, ...others].map(quote).join(", ")}. ` +
      "Give one of them in full. Nothing was changed.",
  );
}
