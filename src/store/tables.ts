import type { Generated } from "kysely";
import type {
  Compaction,
  Conversation,
  Fact,
  Message,
  Role,
  Session,
  StoredFile,
  Summary,
} from "../core/types.js";

// These are the types of the database's rows. Times are milliseconds since the epoch.

type Keyed<Row> = Omit<Row, "key"> & { key: Generated<number> };
/** A row type with some fields replaced by their stored form: JSON as text, and booleans as 0 or 1. */
type Stored<Row, Fields> = Omit<Row, keyof Fields> & Fields;

/** A range of passage ids that belongs to one conversation, file or fact. See `partitions.ts`. */
export interface Partition {
  key: number;
  space: string;
  passage_count: number;
  term_count: number;
  /** How many passages, counted from the partition's start, have been given vectors. */
  embedded_count: number;
  /** How many passages were erased. Their ids are not reused. */
  erased_count: number;
}

/** The unit of search: a span of an item's text, with the fields that ranking and filters need. */
export interface Passage {
  id: number;
  /** The key of the message, summary, fact or file chunk that contains the text. */
  item_key: number;
  start_offset: number;
  end_offset: number;
  term_count: number;
  timestamp: number;
  /** A bit mask of the `TRAITS` that the text has. */
  traits: number;
  /** If the passage responds to a question or an error, this counts how many passages earlier the question or
   *  error came. Otherwise it is 0. */
  cue_distance: number;
  // The remaining fields are set only for the passages of messages.
  session_key: number | null;
  role: Role | null;
  turn_id: number | null;
  /** Null for prose and for ordinary tool output. */
  part: "command" | "error" | null;
  /** For a command, 1 if it failed and 0 if it succeeded. Null if the result is unknown. */
  failed: number | null;
}

/** A turn (a request and everything up to the next request), with the fields that let a search use the turn
 *  without reading its messages. */
export interface StoredTurn {
  id: number;
  session_key: number;
  timestamp: number;
  /** The key of the turn's first message. */
  first_key: number;
  last_key: number;
  /** The key of the turn's closing reply, if it has one. */
  outcome_key: number | null;
  /** The id of the turn's first passage in the section `said`. Its other passages there have consecutive
   *  ids. */
  first_passage: number;
  passage_count: number;
  term_count: number;
  /** 1 if the turn has tool calls, and otherwise 0. */
  acted: number;
  /** The `cue_distance` that the next passage of prose will get. */
  next_cue_distance: number;
  /** 1 if the turn has an error that no prose has followed yet, and otherwise 0. */
  after_error: number;
  /** The git branch on which the turn ended. */
  branch: string | null;
}

/** A file that a tool call read or changed. */
export interface TurnFile {
  turn_id: number;
  message_key: number;
  /** 1 if the call changed the file, and 0 if it only read the file. */
  changed: number;
  /** The last component of the path, in lower case. */
  name: string;
  path: string;
}

/** A conversation whose search index is queued to be rebuilt. */
export interface Reindexing {
  conversation_key: number;
  stage: "waiting" | "clearing" | "indexing";
  /** How many of the conversation's messages are in the new index. */
  position: number;
}

export interface FileChunk {
  key: number;
  file_key: number;
  position: number;
  first_line: number;
  content: string;
}

/** How far a file has been imported. */
export interface ImportProgress {
  path: string;
  format: string;
  /** The file's size at the last complete, successful read, or -1 if there has been no such read. */
  bytes: number;
  /** The file's modification time at that read. */
  modified: number;
  /** The line number at which the next import resumes. */
  line: number;
  /** The byte offset at which the next import resumes. */
  start: number;
  /** A hash of the last bytes before `start`, which shows whether the file has been rewritten. */
  check: string;
  /** The parser's state at `start`, as JSON. */
  state: string;
}

/** Maps a folder, or a project's earlier name, to a project. A folder has one row for each combination of git
 *  remote and repository fingerprint that it has had. */
export interface ProjectFolder {
  folder: string;
  project: string;
  remote: string | null;
  fingerprint: string | null;
}

/** A space's LLM usage on one UTC day. */
export interface Spending {
  day: string;
  space: string;
  calls: number;
  input_tokens: number;
  output_tokens: number;
}

/** A device on the Meshtastic radio network. */
export interface MeshNode {
  number: number;
  long_name: string | null;
  short_name: string | null;
  /** The node's key in hexadecimal. It is pinned when first seen, and only the radio's own node list changes
   *  it. */
  public_key: string | null;
  last_heard: number | null;
  snr: number | null;
  rssi: number | null;
  hops: number | null;
  latitude: number | null;
  longitude: number | null;
}

/** A text message that was received over the radio. The text itself is in the `messages` table. */
export interface Incoming {
  key: number;
  message_id: string;
  sender: number;
  packet_id: number;
  channel: number;
  direct: number;
  authenticated: number;
  /** The public key with which the message was encrypted, if any. */
  public_key: string | null;
  /** The identity under which the radio bot knows the sender. */
  person: string;
  received_at: number;
  /** What the radio bot has done with the message. */
  bot: "waiting" | "ignored" | "answered";
}

/** A text message to send over the radio. */
export interface Outgoing {
  key: number;
  message_id: string;
  space: string;
  send_id: string | null;
  recipient: number;
  channel: number;
  /** If this is set, the message is sent only to a node with this public key. */
  public_key: string | null;
  created_at: number;
  expires_at: number;
  /** 1 while the message may still be sent or acknowledged, and otherwise 0. */
  open: number;
  /** The state of each of the message's packets, as JSON. */
  parts: string;
}

/** What a token or an OAuth subject may do. Each field is 0 or 1. */
export interface StoredRights {
  read_only: number;
  radio: number;
  llm: number;
}

/** Someone who signs in through OAuth, and the space that they use. */
export interface Subject extends StoredRights {
  issuer: string;
  subject: string;
  space: string;
  created_at: number;
}

/** Lets `space` read the facts and files of `shared_space`. */
export interface Share {
  space: string;
  shared_space: string;
  /** 1 if `space` may also add and forget shared facts and files, and otherwise 0. */
  can_write: number;
}

export interface AccessToken extends StoredRights {
  id: string;
  space: string;
  hash: string;
  created_at: number;
  revoked_at: number | null;
  expires_at: number | null;
}

export interface Tables {
  conversations: Keyed<Conversation> & { space: string };
  project_folders: ProjectFolder & { key: Generated<number>; space: string };
  sessions: Keyed<Session>;
  messages: Stored<
    Keyed<Message>,
    {
      tool_calls: string | null;
      usage: string | null;
      is_error: number;
      trusted: number;
      echo: number;
      checksum: number;
    }
  >;
  summaries: Stored<Keyed<Summary>, { child_ids: string; fitted: number }>;
  compactions: Stored<Compaction, { summary_ids: string }>;
  /** `unindexed` counts the chunks at a file's end that are not yet searchable. It is -1 until the file is
   *  completely stored. */
  files: Keyed<StoredFile> & { space: string; unindexed: number };
  file_summaries: { file_key: number; type: string; budget: number; result: string };
  file_chunks: Keyed<FileChunk>;
  facts: Stored<Keyed<Fact>, { current: number; entities: string }> & { space: string };
  fact_sources: { fact_key: number; message_id: string };
  /** Each name or alias of a fact's entities, with the entity's main name. Both are normalized by `fold`. */
  fact_names: { fact_key: number; space: string; name: string; entity: string };
  /** The recalled text that each conversation was given at the start of its session. */
  briefings: { space: string; conversation_id: string; content: string };
  /** The partitions. The table keeps the name that format 1 gave it. */
  shelves: Partition;
  passages: Passage;
  turns: StoredTurn;
  turn_files: TurnFile;
  /** Every branch that a turn was on. */
  turn_branches: { turn_id: number; branch: string };
  reindexing: Reindexing;
  vectors: { key: Generated<number>; passage_id: number; data: Uint8Array };
  /** A hash of every transcript entry that was ever imported. A null `conversation_key` means that the
   *  entry was forgotten. */
  sources: { space: string; id: string; conversation_key: number | null };
  imports: ImportProgress & { space: string };
  /** A ranking of the file names and identifiers that a conversation uses up to `position`, as JSON. */
  name_tallies: { conversation_key: number; position: number; tally: string };
  spending: Spending;
  mesh_nodes: MeshNode;
  mesh_inbox: Keyed<Incoming>;
  mesh_outbox: Keyed<Outgoing>;
  access_tokens: AccessToken;
  subjects: Subject;
  shares: Share;
  leases: { name: string; holder: string; expires_at: number };
  state: { name: string; value: string };
}
