import { type Kysely, sql } from "kysely";
import type { Backend } from "./backend.js";
import { tableMaker } from "./schema.js";
import type { Tables } from "./tables.js";

/** The background upgrade saves its progress in the state value of this name. The value is the id of the last
 *  passage whose word stems have been indexed. */
export const STEMMED_UP_TO = "stemmed_up_to";

/** Migrates an archive to format 2, which adds turns, git branches, project folders, OAuth subjects, shared
 *  spaces, and word stems for languages other than English. The migration rewrites no large table, so it is
 *  quick for an archive of any size. Rebuilding the search index is only queued here. */
export async function addTurns(db: Kysely<Tables>, backend: Backend): Promise<void> {
  const table = tableMaker(db, backend.engine);
  const passages = db.schema.alterTable("passages");
  const statements = [
    db.schema.alterTable("messages").addColumn("branch", "text"),
    db.schema
      .alterTable("conversations")
      .addColumn("delegated", "integer", (column) => column.notNull().defaultTo(0)),
    db.schema
      .alterTable("conversations")
      .addColumn("has_forgotten", "integer", (column) => column.notNull().defaultTo(0)),
    db.schema.alterTable("conversations").addColumn("folder", "text"),
    db.schema
      .alterTable("sessions")
      .addColumn("titled_count", "integer", (column) => column.notNull().defaultTo(0)),
    db.schema
      .alterTable("compactions")
      .addColumn("state", "text", (column) => column.notNull().defaultTo("")),

    passages.renameColumn("asks", "cue_distance"),
    passages.addColumn("traits", "integer", (column) => column.notNull().defaultTo(0)),
    passages.addColumn("turn_id", "bigint"),
    passages.addColumn("part", "text"),
    passages.addColumn("failed", "integer"),

    table("turns", {
      id: "key",
      session_key: "bigint",
      timestamp: "bigint",
      first_key: "bigint",
      last_key: "bigint",
      outcome_key: "bigint?",
      first_passage: "bigint",
      passage_count: "integer",
      term_count: "integer",
      acted: "integer",
      next_cue_distance: "integer",
      after_error: "integer",
      branch: "text?",
    }),

    table("turn_branches", { turn_id: "bigint", branch: "text" }).addPrimaryKeyConstraint(
      "turn_branches_primary",
      ["branch", "turn_id"],
    ),
    db.schema.createIndex("turn_branches_by_turn_id").on("turn_branches").column("turn_id"),

    table("turn_files", {
      turn_id: "bigint",
      message_key: "bigint",
      changed: "integer",
      name: "text",
      path: "text",
    }),
    db.schema.createIndex("turn_files_by_name").on("turn_files").column("name"),
    db.schema.createIndex("turn_files_by_turn_id").on("turn_files").column("turn_id"),

    table("project_folders", {
      key: "key",
      space: "text",
      folder: "text",
      project: "text",
      remote: "text?",
      fingerprint: "text?",
    }),
    db.schema.createIndex("project_folders_by_space").on("project_folders").column("space"),

    table("subjects", {
      issuer: "text",
      subject: "text",
      space: "text",
      created_at: "bigint",
      read_only: "integer",
      radio: "integer",
      llm: "integer",
    }).addPrimaryKeyConstraint("subjects_primary", ["issuer", "subject"]),

    table("shares", { space: "text", shared_space: "text", can_write: "integer" }).addPrimaryKeyConstraint(
      "shares_primary",
      ["space"],
    ),

    table("reindexing", { conversation_key: "key", stage: "text", position: "integer" }),
  ];
  for (const statement of statements) await statement.execute();

  await sql`update conversations set has_forgotten = 1 where revision > 0`.execute(db);
  // The next import reads each file from its start again, to pick up what format 1 skipped, such as turns
  // that the user undid.
  await sql`update imports set start = 0, bytes = -1`.execute(db);
  await sql`insert into reindexing select key, 'waiting', 0 from conversations`.execute(db);
  await sql`insert into state select ${sql.lit(STEMMED_UP_TO)}, '0'
    where exists (select 1 from shelves)`.execute(db);
}
