// Fields of plain data are snake_case here, in the database and in tool results alike, so that a
// value keeps one name from end to end. Times are milliseconds since the epoch until they are shown.

export const ROLES = ["user", "assistant", "system", "tool"] as const;
export type Role = (typeof ROLES)[number];

/** The kinds of thing that can be searched for. */
export const KINDS = ["message", "summary", "fact", "file"] as const;
export type Kind = (typeof KINDS)[number];

export const FACT_KINDS = [
  "fact",
  "preference",
  "decision",
  "event",
  "relationship",
  "procedure",
  "emotion",
] as const;
export type FactKind = (typeof FACT_KINDS)[number];
export const WORKING_MEMORY = "working_memory";
/** The topic of a statement that takes back an earlier one. It has capitals, which no caller's key has. */
export const TAKEN_BACK = "Taken back";

export const PERSONAL_DATA = ["email", "phone", "ssn", "card"] as const;

export const LOCAL_SPACE = "local";
/** What the radio bot's spaces, one for each person, start with. No token can name one. */
export const PERSON_SPACE = "mesh:";
/** The `source` of the conversations that hold the mesh's traffic. */
export const MESH_SOURCE = "mesh";
export const DEFAULT_CONVERSATION = "default";

/** The element in which recalled text is handed to a model outside a tool result. */
export const BRIEFING_TAG = "carryover-briefing";

export interface ToolCall {
  id: string;
  type: "function";
  /** `arguments` is the text that the model wrote: usually JSON, but not always valid. */
  function: { name: string; arguments: string };
}

/** A provider's usage object for one model call, kept as it was given. */
export type Usage = Record<string, unknown>;

/** A message before it has a place in the archive. */
export interface NewMessage {
  role: Role;
  name: string | null;
  content: string;
  tool_calls: ToolCall[];
  tool_call_id: string | null;
  /** Whether this tool result reports a failure. */
  is_error: boolean;
  timestamp: number;
  /** The id under which its source knows it, which makes a repeat recognisable. */
  source_id: string | null;
  /** False for text from people other than the archive's owner. */
  trusted: boolean;
  model: string | null;
  usage: Usage | null;
  finish_reason: string | null;
  /** The git branch that was checked out, where its source says so. */
  branch: string | null;
}

/** The part of a message that a model sees. */
export type Said = Pick<NewMessage, "role" | "name" | "content" | "tool_calls" | "tool_call_id" | "is_error">;

export function say(role: Role, content: string): Said {
  return { role, content, name: null, tool_calls: [], tool_call_id: null, is_error: false };
}

/** A message that no model call made. */
export function plainMessage(
  role: Role,
  content: string,
  timestamp: number,
  rest: Partial<NewMessage> = {},
): NewMessage {
  return {
    timestamp,
    source_id: null,
    trusted: true,
    model: null,
    usage: null,
    finish_reason: null,
    branch: null,
    ...say(role, content),
    ...rest,
  };
}

export interface Message extends NewMessage {
  key: number;
  id: string;
  conversation_key: number;
  session_key: number;
  /** Counts from 0 in its conversation. Order is by position, never by time: clocks step back. */
  position: number;
  /** Whether it repeats Carryover's own output, or asks for it. That part of it is not indexed. */
  echo: boolean;
}

export interface Conversation {
  key: number;
  id: string;
  project: string | null;
  /** The working tree that it was in, where that is not the project's own folder. */
  folder: string | null;
  parent_id: string | null;
  /** The model named by the latest turn that named one. */
  model: string | null;
  /** The tokens that its history was last asked to fit in. */
  budget: number | null;
  /** Goes up when text is taken out of it, so that work begun before then is not stored. */
  revision: number;
  /** 1 once some of it has been forgotten, and otherwise 0. */
  has_forgotten: number;
  /** When it was last written to, whatever the times of its messages. */
  recorded_at: number;
  /** How many of its messages have been read for facts: by the rules, and by the LLM. */
  extracted_count: number;
  llm_extracted_count: number;
  message_count: number;
  // These are an imported conversation's: the title that it had, its format, and the file it was first in.
  title: string | null;
  source: string | null;
  source_path: string | null;
  /** 1 where its transcript says that an agent started it, as a subagent or a reviewer, and otherwise 0. */
  delegated: number;
}

/** Whether its requests are an agent's and not the user's. A parent alone does not show that, since a fork has
 *  one too. A subagent's id is mostly made from its parent's. */
export function isDelegated({
  id,
  parent_id,
  delegated,
}: Pick<Conversation, "id" | "parent_id" | "delegated">): boolean {
  return delegated === 1 || (parent_id !== null && id.startsWith(`${parent_id}/`));
}

export const UNDONE_SUFFIX = "/undone";

/** The id of the conversation that holds the turns which the user undid in another. */
export function undoneId(conversationId: string): string {
  return conversationId + UNDONE_SUFFIX;
}

export function isUndone({ id, parent_id }: Pick<Conversation, "id" | "parent_id">): boolean {
  return parent_id !== null && id === undoneId(parent_id);
}

export interface Session {
  key: number;
  id: string;
  conversation_key: number;
  title: string | null;
  first_position: number;
  message_count: number;
  started_at: number;
  last_message_at: number;
  /** Its `SessionDetails` as JSON, and how many messages it had when they were made. */
  details: string | null;
  described_count: number;
  /** How many it had when it was last given a title. Until then, its title is the start of its first request. */
  titled_count: number;
}

/** An immutable node over the messages from `start_position` up to, but not including, `end_position`. */
export interface Summary {
  id: string;
  conversation_key: number;
  /** 0 for a node over messages, else one more than its deepest child. */
  depth: number;
  /** The summaries that it condenses, in order; none at depth 0. */
  child_ids: string[];
  start_position: number;
  end_position: number;
  started_at: number;
  ended_at: number;
  content: string;
  /** The tokens of all the messages beneath it. */
  source_tokens: number;
  /** 1 and 2 are an LLM's, the second terser. 3 is made without one. */
  level: number;
  /** Whether its input was mostly code and data, whose key facts are kept word for word. */
  mode: "dense" | "sparse";
  /** Whether it was cut to fit one context. No other node is built on such a one. */
  fitted: boolean;
}

/** One numbered version of a conversation's compacted history. */
export interface Compaction {
  conversation_key: number;
  version: number;
  created_at: number;
  /** The summaries that cover the conversation from its first message, in order and without gaps. */
  summary_ids: string[];
  /** The budget of the context that needed it, or null when a caller asked for it. */
  budget: number | null;
  /** How many messages the conversation had. */
  message_count: number;
  strategy: string;
  original_tokens: number;
  compacted_tokens: number;
  validation_score: number;
  /** The highest of its summaries'. */
  level: number;
  /** Bulky tool output before this position is shown as a stub. */
  pruned_position: number;
  /** For work with actions, the lines that say where it stood: its branch, its last failure and its open items. */
  state: string;
  /** The files and identifiers in use that its other text lacks, separated by spaces. */
  names: string;
}

/** The encoding of a file that has no text. */
export const BINARY = "binary";

export interface StoredFile {
  key: number;
  id: string;
  name: string;
  type: string;
  encoding: string;
  bytes: number;
  /** Estimated from samples where the text is long. */
  tokens: number;
  lines: number;
  /** The SHA-256 of the text as stored, after decoding and redaction. */
  text_sha256: string;
  created_at: number;
}

export interface Entity {
  name: string;
  aliases: string[];
}

export interface Fact {
  key: number;
  id: string;
  kind: FactKind | typeof WORKING_MEMORY;
  /** Null for a fact of the whole space. */
  project: string | null;
  /** The conversation in which it was stated, or whose working memory it is. */
  conversation_id: string | null;
  /** What it gives a value for. A later fact with the same one supersedes it. */
  topic: string | null;
  origin: "remembered" | "rule" | "llm";
  confidence: number;
  /** When it was last stated. */
  stated_at: number;
  current: boolean;
  superseded_id: string | null;
  entities: Entity[];
  content: string;
}

/** What is said of a session once it has closed. */
export interface SessionDetails {
  tags: string[];
  one_line: string;
  summary: string;
  decisions: string[];
  participants: string[];
  tools: string[];
  files: string[];
}
