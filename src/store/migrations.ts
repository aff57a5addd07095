import { type Kysely, sql } from "kysely";
import { PermanentError } from "../core/errors.js";
import { VERSION } from "../core/package.js";
import type { Backend } from "./backend.js";
import { addTurns } from "./format-2.js";
import { tableMaker } from "./schema.js";
import type { Tables } from "./tables.js";

type Migration = (db: Kysely<Tables>, backend: Backend) => Promise<void>;

/** In order. An archive's format version is the number of these that it has had. */
export const MIGRATIONS: readonly Migration[] = [createArchive, addTurns];

export function checkVersion(version: number, path: string): number {
  if (version <= MIGRATIONS.length) return version;
  throw new PermanentError(
    "archive_too_new",
    `${path} was written by a newer release of Carryover (format ${version}; release ${VERSION} reads up to ` +
      `${MIGRATIONS.length}), and was left untouched. Upgrade Carryover.`,
  );
}

async function createArchive(db: Kysely<Tables>, backend: Backend): Promise<void> {
  const table = tableMaker(db, backend.engine);
  const index = (on: keyof Tables, ...columns: string[]) =>
    db.schema
      .createIndex(`${on}_by_${columns.join("_")}`)
      .on(on)
      .columns(columns);

  /** Of the rows whose messages a background job has not all seen. */
  const behind = (on: keyof Tables, count: string, order: string) =>
    db.schema
      .createIndex(`${on}_behind_${count}`)
      .on(on)
      .column(order)
      .where(sql.ref(count), "<", sql.ref("message_count"));

  // Long text is the last column of its row, so that reading the others never reads past it.
  const statements = [
    table("conversations", {
      key: "new key",
      space: "text",
      id: "text",
      project: "text?",
      parent_id: "text?",
      model: "text?",
      budget: "integer?",
      revision: "integer",
      recorded_at: "bigint",
      extracted_count: "integer",
      llm_extracted_count: "integer",
      message_count: "integer",
      title: "text?",
      source: "text?",
      source_path: "text?",
    }),
    index("conversations", "space", "id").unique(),
    index("conversations", "space", "project"),
    index("conversations", "space", "parent_id"),
    behind("conversations", "extracted_count", "recorded_at"),
    behind("conversations", "llm_extracted_count", "recorded_at"),

    table("sessions", {
      key: "key",
      id: "text",
      conversation_key: ">conversations",
      title: "text?",
      first_position: "integer",
      message_count: "integer",
      started_at: "bigint",
      last_message_at: "bigint",
      described_count: "integer",
      details: "text?",
    }),
    index("sessions", "id").unique(),
    index("sessions", "conversation_key", "first_position").unique(),
    index("sessions", "started_at"),
    behind("sessions", "described_count", "last_message_at"),

    table("messages", {
      key: "key",
      id: "text",
      conversation_key: ">conversations",
      session_key: ">sessions",
      position: "integer",
      role: "text",
      name: "text?",
      timestamp: "bigint",
      source_id: "text?",
      trusted: "integer",
      tool_call_id: "text?",
      is_error: "integer",
      echo: "integer",
      model: "text?",
      finish_reason: "text?",
      usage: "text?",
      checksum: "integer",
      tool_calls: "text?",
      content: "text",
    }),
    index("messages", "id").unique(),
    index("messages", "conversation_key", "position").unique(),
    index("messages", "session_key"),
    index("messages", "echo").where("echo", "=", 1),
    index("messages", "conversation_key", "source_id").where("source_id", "is not", null),

    table("summaries", {
      key: "key",
      id: "text",
      conversation_key: ">conversations",
      depth: "integer",
      child_ids: "text",
      start_position: "integer",
      end_position: "integer",
      started_at: "bigint",
      ended_at: "bigint",
      source_tokens: "bigint",
      level: "integer",
      mode: "text",
      fitted: "integer",
      content: "text",
    }),
    index("summaries", "id").unique(),
    index("summaries", "conversation_key", "start_position"),

    table("compactions", {
      conversation_key: ">conversations",
      version: "integer",
      created_at: "bigint",
      budget: "integer?",
      message_count: "integer",
      strategy: "text",
      original_tokens: "bigint",
      compacted_tokens: "bigint",
      validation_score: "double precision",
      level: "integer",
      pruned_position: "integer",
      names: "text",
      summary_ids: "text",
    }).addPrimaryKeyConstraint("compactions_primary", ["conversation_key", "version"]),
    index("compactions", "conversation_key", "budget", "version"),

    table("name_tallies", {
      conversation_key: ">conversations",
      position: "integer",
      tally: "text",
    }).addPrimaryKeyConstraint("name_tallies_primary", ["conversation_key"]),

    table("files", {
      key: "new key",
      space: "text",
      id: "text",
      name: "text",
      type: "text",
      encoding: "text",
      bytes: "bigint",
      tokens: "bigint",
      lines: "integer",
      text_sha256: "text",
      created_at: "bigint",
      unindexed: "integer",
    }),
    index("files", "unindexed"),
    index("files", "space", "id").unique(),

    table("file_chunks", {
      key: "key",
      file_key: ">files",
      position: "integer",
      first_line: "integer",
      content: "text",
    }),
    index("file_chunks", "file_key", "position").unique(),

    index("file_chunks", "file_key", "first_line"),

    table("file_summaries", {
      file_key: ">files",
      type: "text",
      budget: "integer",
      result: "text",
    }).addPrimaryKeyConstraint("file_summaries_primary", ["file_key", "type", "budget"]),

    table("facts", {
      key: "new key",
      id: "text",
      space: "text",
      kind: "text",
      project: "text?",
      conversation_id: "text?",
      topic: "text?",
      origin: "text",
      confidence: "double precision",
      stated_at: "bigint",
      current: "integer",
      superseded_id: "text?",
      entities: "text",
      content: "text",
    }),
    index("facts", "id").unique(),
    index("facts", "space", "current", "stated_at"),
    index("facts", "space", "topic"),
    index("facts", "space", "conversation_id"),
    table("fact_sources", { fact_key: ">facts", message_id: "text" }).addPrimaryKeyConstraint(
      "fact_sources_primary",
      ["fact_key", "message_id"],
    ),
    index("fact_sources", "message_id"),
    table("fact_names", { fact_key: ">facts", space: "text", name: "text", entity: "text" }),
    index("fact_names", "space", "name"),
    index("fact_names", "fact_key"),

    table("briefings", {
      space: "text",
      conversation_id: "text",
      content: "text",
    }).addPrimaryKeyConstraint("briefings_primary", ["space", "conversation_id"]),

    table("shelves", {
      key: "key",
      space: "text",
      passage_count: "integer",
      term_count: "bigint",
      embedded_count: "integer",
      erased_count: "integer",
    }),

    table("passages", {
      id: "key",
      item_key: "bigint",
      start_offset: "integer",
      end_offset: "integer",
      term_count: "integer",
      timestamp: "bigint",
      asks: "integer",
      session_key: "bigint?",
      role: "text?",
    }),

    // A key is never used twice, so a process that has read up to one misses no later vector.
    table("vectors", { key: "new key", passage_id: "bigint", data: "blob" }),
    index("vectors", "passage_id").unique(),

    table("sources", { space: "text", id: "text", conversation_key: "bigint?" }),
    index("sources", "id", "space").unique(),
    index("sources", "conversation_key"),

    table("imports", {
      space: "text",
      path: "text",
      format: "text",
      bytes: "bigint",
      modified: "bigint",
      line: "bigint",
      start: "bigint",
      check: "text",
      state: "text",
    }).addPrimaryKeyConstraint("imports_primary", ["space", "path"]),

    table("spending", {
      day: "text",
      space: "text",
      calls: "integer",
      input_tokens: "bigint",
      output_tokens: "bigint",
    }).addPrimaryKeyConstraint("spending_primary", ["day", "space"]),

    table("mesh_nodes", {
      number: "bigint",
      long_name: "text?",
      short_name: "text?",
      public_key: "text?",
      last_heard: "bigint?",
      snr: "double precision?",
      rssi: "integer?",
      hops: "integer?",
      latitude: "double precision?",
      longitude: "double precision?",
    }).addPrimaryKeyConstraint("mesh_nodes_primary", ["number"]),

    table("mesh_inbox", {
      key: "new key",
      message_id: "text",
      sender: "bigint",
      packet_id: "bigint",
      channel: "integer",
      direct: "integer",
      authenticated: "integer",
      public_key: "text?",
      person: "text",
      received_at: "bigint",
      bot: "text",
    }),
    index("mesh_inbox", "sender", "packet_id"),
    index("mesh_inbox", "bot", "received_at"),
    index("mesh_inbox", "person"),

    table("mesh_outbox", {
      key: "key",
      message_id: "text",
      space: "text",
      send_id: "text?",
      recipient: "bigint",
      channel: "integer",
      public_key: "text?",
      created_at: "bigint",
      expires_at: "bigint",
      open: "integer",
      parts: "text",
    }),
    index("mesh_outbox", "space", "send_id").unique(),
    index("mesh_outbox", "open"),

    table("leases", { name: "text", holder: "text", expires_at: "bigint" }).addPrimaryKeyConstraint(
      "leases_primary",
      ["name"],
    ),
    table("state", { name: "text", value: "text" }).addPrimaryKeyConstraint("state_primary", ["name"]),

    table("access_tokens", {
      id: "text",
      space: "text",
      hash: "text",
      created_at: "bigint",
      revoked_at: "bigint?",
      expires_at: "bigint?",
      read_only: "integer",
      radio: "integer",
      llm: "integer",
    }).addPrimaryKeyConstraint("access_tokens_primary", ["hash"]),
  ];
  for (const statement of statements) await statement.execute();
  await backend.textIndex.create(db);
}
