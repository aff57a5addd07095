import { sql } from "kysely";
import { invalidateBriefings, listFacts, retireFact } from "./facts.js";
import { prepared } from "./prepared.js";
import type { Store } from "./store.js";
import type { ProjectFolder } from "./tables.js";

const selectFolders = prepared(({ db }, { space }: { space: string }) =>
  db
    .selectFrom("project_folders")
    .select(["folder", "project", "remote", "fingerprint"])
    .where("space", "=", space)
    .orderBy("key"),
);

/** Returns the space's project folders in the order in which they were first seen. */
export function projectFolders(store: Store): Promise<ProjectFolder[]> {
  return selectFolders(store, { space: store.space });
}

export async function addProjectFolder(store: Store, row: ProjectFolder): Promise<void> {
  await store.db
    .insertInto("project_folders")
    .values({ space: store.space, ...row })
    .execute();
}

/** Merges the project `from` into the project `into`. The name `from` is kept as one of the merged project's
 *  folders, so that it can still be looked up. */
export async function joinProjects(store: Store, from: string, into: string): Promise<void> {
  const { db, space } = store;
  const folders = await projectFolders(store);
  if (!folders.some(({ folder }) => folder === from))
    await addProjectFolder(store, { folder: from, project: from, remote: null, fingerprint: null });
  await db
    .updateTable("conversations")
    .set({ project: into, folder: sql`nullif(coalesce(folder, project), ${into})` })
    .where("space", "=", space)
    .where("project", "=", from)
    .execute();
  for (const table of ["facts", "project_folders"] as const)
    await db
      .updateTable(table)
      .set({ project: into })
      .where("space", "=", space)
      .where("project", "=", from)
      .execute();

  // If both projects had a current fact on the same topic, only the most recently stated fact stays current.
  const seenTopics = new Set<string>();
  for (const fact of await listFacts(store, { current: true, projects: [into] })) {
    if (fact.project !== into || fact.topic === null) continue;
    if (seenTopics.has(fact.topic)) await retireFact(store, fact);
    seenTopics.add(fact.topic);
  }
  await invalidateBriefings(store);
}

export async function removeProjectFolders({ db, space }: Store, project: string): Promise<void> {
  await db.deleteFrom("project_folders").where("space", "=", space).where("project", "=", project).execute();
}

export interface ProjectUse {
  project: string | null;
  folder: string | null;
  conversations: number;
  last_message_at: number;
}

/** Returns the number of conversations and the time of the latest message for each folder of each project. */
export function projectUses({ db, space }: Store): Promise<ProjectUse[]> {
  return db
    .selectFrom("conversations")
    .innerJoin("sessions", "sessions.conversation_key", "conversations.key")
    .select(({ fn }) => [
      "project",
      "folder",
      fn.count<number>("conversations.key").distinct().as("conversations"),
      fn.max("last_message_at").as("last_message_at"),
    ])
    .where("space", "=", space)
    .groupBy(["project", "folder"])
    .execute();
}
