// Fields of plain data are snake_case here, in the database and in tool results, so that a value has the same
// name everywhere. Times are milliseconds since the epoch. A `key` is a row's number in the database, and an
// `id` is the name that users see.

export const ROLES = ["user", "assistant", "system", "tool"] as const;
export type Role = (typeof ROLES)[number];

/** The kinds of item that a search can return. */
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
/** The kind of the fact that holds a conversation's working memory: notes that the agent keeps for itself. */
export const WORKING_MEMORY = "working_memory";
/** The topic of a fact that retracts an earlier fact. Its capital letter keeps it apart from the topics that
 *  callers choose, which have no capitals. */
export const RETRACTION_TOPIC = "Taken back";

export const PERSONAL_DATA = ["email", "phone", "ssn", "card"] as const;

/** The space of this machine's user. A space is one owner's separate part of the archive. */
export const LOCAL_SPACE = "local";
/** The prefix of the spaces that the radio bot keeps, one for each person. No bearer token can be made for
 *  the bot's spaces. */
export const MESH_SPACE_PREFIX = "mesh:";
/** The `source` of the conversations that hold messages from the radio mesh. */
export const MESH_SOURCE = "mesh";
export const DEFAULT_CONVERSATION = "default";

/** The XML tag that wraps recalled text when the text is given to a model outside a tool result. */
export const BRIEFING_TAG = "carryover-briefing";

export interface ToolCall {
  id: string;
  type: "function";
  /** `arguments` is the text that the model wrote. It is usually JSON, but may be invalid. */
  function: { name: string; arguments: string };
}

/** A provider's token usage for one model call, stored unchanged. */
export type Usage = Record<string, unknown>;

/** A message that has not been stored yet. */
export interface NewMessage {
  role: Role;
  name: string | null;
  content: string;
  tool_calls: ToolCall[];
  tool_call_id: string | null;
  /** Whether this tool result reports a failure. */
  is_error: boolean;
  timestamp: number;
  /** The message's id in the transcript or client that it came from. It is used to detect duplicates. */
  source_id: string | null;
  /** False for text from people other than the archive's owner. */
  trusted: boolean;
  model: string | null;
  usage: Usage | null;
  finish_reason: string | null;
  /** The git branch that was checked out, if the message's source records it. */
  branch: string | null;
}

/** The fields of a message that a model sees. */
export type MessageContent = Pick<
  NewMessage,
  "role" | "name" | "content" | "tool_calls" | "tool_call_id" | "is_error"
>;

/** Creates a message that has only a role and text. */
export function textMessage(role: Role, content: string): MessageContent {
  return { role, content, name: null, tool_calls: [], tool_call_id: null, is_error: false };
}

/** Creates a message that has no model, usage or tool calls, except for the fields given in `overrides`. */
export function plainMessage(
  role: Role,
  content: string,
  timestamp: number,
  overrides: Partial<NewMessage> = {},
): NewMessage {
  return {
    timestamp,
    source_id: null,
    trusted: true,
    model: null,
    usage: null,
    finish_reason: null,
    branch: null,
    ...textMessage(role, content),
    ...overrides,
  };
}

/** A stored message. */
export interface Message extends NewMessage {
  key: number;
  id: string;
  conversation_key: number;
  session_key: number;
  /** The message's index in its conversation, from 0. Messages are ordered by position and never by time,
   *  because clocks can go backwards. */
  position: number;
  /** Whether the message calls one of Carryover's tools or repeats Carryover's output. That part of the
   *  message is not indexed for search. */
  echo: boolean;
}

export interface Conversation {
  key: number;
  id: string;
  project: string | null;
  /** The git working tree in which the conversation took place, if that differs from the project's folder. */
  folder: string | null;
  parent_id: string | null;
  /** The most recent model that a recorded turn named. */
  model: string | null;
  /** The token budget of the most recent request for this conversation's context. */
  budget: number | null;
  /** A counter that rises whenever text is removed from the conversation. Background work that began at an
   *  older revision is discarded. */
  revision: number;
  /** 1 if any part of the conversation has been forgotten, and otherwise 0. */
  has_forgotten: number;
  /** When the conversation was last written to. This is independent of its messages' timestamps. */
  recorded_at: number;
  /** How many of the messages the rule-based fact extraction has read. */
  extracted_count: number;
  /** How many of the messages the LLM's fact extraction has read. */
  llm_extracted_count: number;
  message_count: number;
  /** For an imported conversation, its title in the original. */
  title: string | null;
  /** For an imported conversation, the format that it came in. */
  source: string | null;
  /** For an imported conversation, the file in which it was first found. */
  source_path: string | null;
  /** 1 if the transcript says that an agent started the conversation, as it does for a subagent or a
   *  reviewer, and otherwise 0. */
  delegated: number;
}

/** Returns whether a conversation's requests come from an agent instead of the user. Having a parent is not
 *  enough, because a user's fork has a parent too. Most subagents have an id that starts with the parent's
 *  id. */
export function isDelegated({
  id,
  parent_id,
  delegated,
}: Pick<Conversation, "id" | "parent_id" | "delegated">): boolean {
  return delegated === 1 || (parent_id !== null && id.startsWith(`${parent_id}/`));
}

export const UNDONE_SUFFIX = "/undone";

/** Returns the id of the child conversation that holds the turns which the user undid in a conversation. */
export function undoneId(conversationId: string): string {
  return conversationId + UNDONE_SUFFIX;
}

export function isUndone({ id, parent_id }: Pick<Conversation, "id" | "parent_id">): boolean {
  return parent_id !== null && id === undoneId(parent_id);
}

/** A run of a conversation's messages with no long silence between them. */
export interface Session {
  key: number;
  id: string;
  conversation_key: number;
  title: string | null;
  first_position: number;
  message_count: number;
  started_at: number;
  last_message_at: number;
  /** The session's `SessionDetails`, as JSON. */
  details: string | null;
  /** How many messages the session had when `details` was written. */
  described_count: number;
  /** How many messages the session had when it was last given a title. Until it gets a title, the start of
   *  its first request serves as one. */
  titled_count: number;
}

/** A summary of the messages from `start_position` up to, but not including, `end_position`. Summaries form a
 *  tree, in which higher ones condense lower ones. A stored summary never changes. */
export interface Summary {
  id: string;
  conversation_key: number;
  /** 0 for a summary of messages. Otherwise, one more than the depth of the deepest child. */
  depth: number;
  /** The summaries that this summary condenses, in order. The list is empty at depth 0. */
  child_ids: string[];
  start_position: number;
  end_position: number;
  started_at: number;
  ended_at: number;
  content: string;
  /** The total tokens of the messages that this summary covers. */
  source_tokens: number;
  /** How the summary was written: 1 by an LLM, 2 by an LLM that was asked to be terser, and 3 without an
   *  LLM. */
  level: number;
  /** "dense" if the input was mostly code and data, whose key facts are kept word for word. */
  mode: "dense" | "sparse";
  /** Whether the summary was shortened to fit one particular context. Such a summary never becomes the child
   *  of another. */
  fitted: boolean;
}

/** One numbered version of a conversation's compacted history. */
export interface Compaction {
  conversation_key: number;
  version: number;
  created_at: number;
  /** The summaries that cover the conversation from its first message, in order and without gaps. */
  summary_ids: string[];
  /** The token budget of the context that triggered this compaction, or null if a caller asked for the
   *  compaction. */
  budget: number | null;
  /** How many messages the conversation had when it was compacted. */
  message_count: number;
  strategy: string;
  original_tokens: number;
  compacted_tokens: number;
  /** The weighted share of names, numbers and decisions that the compaction kept. */
  validation_score: number;
  /** The highest `level` among the compaction's summaries. */
  level: number;
  /** Large tool output before this position is replaced with a short placeholder in contexts. */
  pruned_position: number;
  /** For a conversation in which an agent used tools, lines that describe the state of the work: the git
   *  branch, the last failure and the open tasks. */
  state: string;
  /** File names and identifiers that are still in use but appear nowhere else in the compacted text,
   *  separated by spaces. */
  names: string;
}

/** The `encoding` of a stored file that is not text. */
export const BINARY = "binary";

export interface StoredFile {
  key: number;
  id: string;
  name: string;
  type: string;
  encoding: string;
  bytes: number;
  /** The number of tokens. For a long text, it is estimated from samples. */
  tokens: number;
  lines: number;
  /** The SHA-256 of the text as stored, after decoding and redaction. */
  text_sha256: string;
  created_at: number;
}

/** A person or thing that a fact mentions. */
export interface Entity {
  name: string;
  aliases: string[];
}

export interface Fact {
  key: number;
  id: string;
  kind: FactKind | typeof WORKING_MEMORY;
  /** Null for a fact that applies to every project. */
  project: string | null;
  /** The conversation in which the fact was stated. For a working memory, the conversation that owns it. */
  conversation_id: string | null;
  /** The subject that the fact gives a value for. A later fact with the same topic supersedes this fact. */
  topic: string | null;
  origin: "remembered" | "rule" | "llm";
  confidence: number;
  /** When the fact was last stated. */
  stated_at: number;
  current: boolean;
  /** The id of the older fact that this one replaced. */
  superseded_id: string | null;
  entities: Entity[];
  content: string;
}

/** The description of a session, which is written after the session has ended. */
export interface SessionDetails {
  tags: string[];
  one_line: string;
  summary: string;
  decisions: string[];
  participants: string[];
  tools: string[];
  files: string[];
}
