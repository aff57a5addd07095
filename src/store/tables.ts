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

type Keyed<Row> = Omit<Row, "key"> & { key: Generated<number> };
/** The same row with some fields as they are stored: JSON as text, booleans as 0 or 1. */
type Stored<Row, Fields> = Omit<Row, keyof Fields> & Fields;

/** A run of passage ids that belongs to one owner, such as what was said in a conversation, or a file. */
export interface Partition {
  key: number;
  space: string;
  passage_count: number;
  term_count: number;
  /** How many of its passages, from the first, have their vectors. */
  embedded_count: number;
  /** How many of them were forgotten. Their places stay empty. */
  erased_count: number;
}

/** The unit of search: a span of an item's text, with all that ranking and filters need to know. */
export interface Passage {
  id: number;
  /** The key of the message, summary or file chunk. */
  item_key: number;
  start_offset: number;
  end_offset: number;
  term_count: number;
  timestamp: number;
  /** The bits of `TRAITS` that it has. */
  traits: number;
  /** How many places back the question or the error is that it answers, or 0. */
  cue_distance: number;
  // These are a message's, and null for other items.
  session_key: number | null;
  role: Role | null;
  turn_id: number | null;
  /** Null for speech and for bulk output. */
  part: "command" | "error" | null;
  /** For a command whose end is known: 1 if it failed, else 0. */
  failed: number | null;
}

/** What search needs to know of a turn without reading its messages. */
export interface StoredTurn {
  id: number;
  session_key: number;
  timestamp: number;
  /** The keys of its first message, its last, and its closing reply. */
  first_key: number;
  last_key: number;
  outcome_key: number | null;
  /** Its passages in the section `said`, which have consecutive ids. */
  first_passage: number;
  passage_count: number;
  term_count: number;
  /** 1 if it has actions. */
  acted: number;
  /** The `cue_distance` that the next thing to be said will have. */
  next_cue_distance: number;
  /** 1 if nothing was said since its last error. */
  after_error: number;
  /** The git branch on which it ended. */
  branch: string | null;
}

/** A file that a tool call read or changed. */
export interface TurnFile {
  turn_id: number;
  message_key: number;
  changed: number;
  /** The last part of its path, in lower case. */
  name: string;
  path: string;
}

/** A conversation whose index is to be made anew. */
export interface Reindexing {
  conversation_key: number;
  stage: "waiting" | "clearing" | "indexing";
  /** How many of its messages are in the new index. */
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
  /** The file's size and time when it was last read to its end without a problem; else `bytes` is -1. */
  bytes: number;
  modified: number;
  /** The line and the offset from which to go on, and a digest of the bytes before that. */
  line: number;
  start: number;
  check: string;
  /** The format's state there, as JSON. */
  state: string;
}

/** A folder, or an earlier name, that stands for a project. It has a row for each remote and fingerprint that it had. */
export interface ProjectFolder {
  folder: string;
  project: string;
  remote: string | null;
  fingerprint: string | null;
}

/** What a space's calls to the LLM took on one UTC day. */
export interface Spending {
  day: string;
  space: string;
  calls: number;
  input_tokens: number;
  output_tokens: number;
}

export interface MeshNode {
  number: number;
  long_name: string | null;
  short_name: string | null;
  /** In hex. Pinned when first seen, and changed only by the radio's own list. */
  public_key: string | null;
  last_heard: number | null;
  snr: number | null;
  rssi: number | null;
  hops: number | null;
  latitude: number | null;
  longitude: number | null;
}

/** A text that came over the mesh. Its words are in its message. */
export interface Incoming {
  key: number;
  message_id: string;
  sender: number;
  packet_id: number;
  channel: number;
  direct: number;
  authenticated: number;
  /** The key that it was encrypted with, if any. */
  public_key: string | null;
  /** Whose it is to the bot. */
  person: string;
  received_at: number;
  bot: "waiting" | "ignored" | "answered";
}

/** A message for the mesh. */
export interface Outgoing {
  key: number;
  message_id: string;
  space: string;
  send_id: string | null;
  recipient: number;
  channel: number;
  /** If set, it goes only to the holder of this key. */
  public_key: string | null;
  created_at: number;
  expires_at: number;
  /** 1 while it may still be sent or acknowledged. */
  open: number;
  /** The state of each of its packets, as JSON. */
  parts: string;
}

/** What a token or an OAuth subject may do. Each is 0 or 1. */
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
  /** 1 if it may also add and forget them. */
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
  /** `unindexed` counts its last chunks that are not yet searchable, and is -1 while it is being stored. */
  files: Keyed<StoredFile> & { space: string; unindexed: number };
  file_summaries: { file_key: number; type: string; budget: number; result: string };
  file_chunks: Keyed<FileChunk>;
  facts: Stored<Keyed<Fact>, { current: number; entities: string }> & { space: string };
  fact_sources: { fact_key: number; message_id: string };
  /** Each name by which a fact's entities go, folded, beside the entity's own. */
  fact_names: { fact_key: number; space: string; name: string; entity: string };
  /** What each conversation was told at the start of its session. */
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
  /** The digest of every entry that was ever imported. Without a conversation, it was forgotten. */
  sources: { space: string; id: string; conversation_key: number | null };
  imports: ImportProgress & { space: string };
  /** A conversation's names in use, as JSON, counted up to a position. */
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
