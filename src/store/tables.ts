import type { Generated } from "kysely";
import type {
  Compaction,
  Conversation,
  Kind,
  Message,
  Role,
  Session,
  StoredFile,
  Summary,
} from "../core/types.js";

type Keyed<Row> = Omit<Row, "key"> & { key: Generated<number> };
/** The same row with some fields as they are stored: JSON as text, booleans as 0 or 1. */
type Stored<Row, Fields> = Omit<Row, keyof Fields> & Fields;

/** A run of passage ids that belongs to one owner, such as a conversation's messages or a file. */
export interface Shelf {
  key: number;
  space: string;
  kind: Kind;
  /** The key of the conversation or the file. */
  owner_key: number;
  passage_count: number;
  term_count: number;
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
  // These are a message's, and null for other items.
  position: number | null;
  session_key: number | null;
  role: Role | null;
  name: string | null;
}

export interface FileChunk {
  key: number;
  file_key: number;
  position: number;
  first_line: number;
  content: string;
}

export interface AccessToken {
  id: string;
  space: string;
  hash: string;
  created_at: number;
  revoked_at: number | null;
}

export interface Tables {
  conversations: Keyed<Conversation> & { space: string };
  sessions: Keyed<Session>;
  messages: Stored<
    Keyed<Message>,
    { tool_calls: string | null; usage: string | null; is_error: number; trusted: number; checksum: number }
  >;
  summaries: Stored<Keyed<Summary>, { child_ids: string }>;
  compactions: Stored<Compaction, { summary_ids: string }>;
  files: Keyed<StoredFile> & { space: string };
  file_chunks: Keyed<FileChunk>;
  shelves: Keyed<Shelf>;
  passages: Passage;
  access_tokens: AccessToken;
}
