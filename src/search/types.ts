import { KINDS, type Role } from "../core/types.js";

export const SEARCH_MODES = ["fast", "accurate", "exact"] as const;

/** The kinds that a search can be limited to. A command is part of a message, but is searchable by itself. */
export const SEARCH_KINDS = [...KINDS, "command"] as const;
export type SearchKind = (typeof SEARCH_KINDS)[number];

/** The arguments of a search. It needs a `query`, a date, a `file`, a `branch` or the kind "command". */
export interface SearchRequest {
  /** A question or keywords. Text in double quotes is a phrase. Without a query, the filters give a
   *  listing. */
  query?: string | undefined;
  /** Limits the search to one conversation. */
  conversation_id?: string | undefined;
  /** Limits the search to one project. */
  project?: string | undefined;
  /** Limits the search to turns that changed or read this file. The end of the path is enough. */
  file?: string | undefined;
  /** Limits the search to turns on this git branch. */
  branch?: string | undefined;
  /** The start of the period to search, such as "2024-03-15" or "3 days ago". It is inclusive. */
  after?: string | undefined;
  /** The end of the period to search. It is exclusive, but if `after` and `before` name the same period, such
   *  as "yesterday", that whole period is searched. */
  before?: string | undefined;
  /** Limits the search to messages with this role. */
  role?: Role | undefined;
  /** Limits the search to one kind of item. Summaries are searched only when this asks for them. */
  kind?: SearchKind | undefined;
  /** "fast" is the default, "accurate" ranks more passages, and "exact" finds the query as a literal
   *  string. */
  mode?: (typeof SEARCH_MODES)[number] | undefined;
  /** The maximum number of hits. */
  limit?: number | undefined;
  /** The number of messages to show on each side of a hit. By default, a hit in a turn with tool calls comes
   *  with the turn's request and outcome. */
  context?: number | undefined;
  /** The token budget of the result. */
  max_tokens?: number | undefined;
}

/** A message that is shown before or after a hit. */
export interface Neighbour {
  id: string;
  role: Role;
  name?: string;
  timestamp: string;
  content: string;
  untrusted?: boolean;
  truncated?: boolean;
}

/** A message, command, summary, fact or part of a file that a search found. */
export interface Hit {
  id: string;
  kind: SearchKind;
  conversation_id: string | null;
  session_id: string | null;
  title: string | null;
  project: string | null;
  /** The agent from whose history the message was imported. */
  agent?: string;
  branch?: string;
  /** If the hit is in a turn with tool calls, the id with which `expand` opens the whole turn. */
  turn?: string;
  role: Role | null;
  name?: string;
  untrusted?: boolean;
  /** Whether the hit is a fact or a file from the caller's shared space. */
  shared?: boolean;
  /** In a file, the line on which the passage starts. */
  line?: number;
  /** For a command, whether it failed. It is null if no recorded result shows how the command ended. */
  failed?: boolean | null;
  /** In a search by `file`, the path that the turn used, and whether the turn changed the file or only read
   *  it. */
  file?: { path: string; changed: boolean };
  timestamp: string;
  /** The hit's age in words, such as "3 days ago". */
  age: string;
  content: string;
  /** Whether `content` is only a part of the item. */
  truncated: boolean;
  /** The number of near-identical hits that were left out in favour of this hit. */
  duplicates?: number;
  context_before: Neighbour[];
  context_after: Neighbour[];
}

/** The result of a search, with the best hit first. */
export interface SearchResult {
  results: Hit[];
  /** Whether hits or their surroundings were left out to stay within `max_tokens`. */
  truncated: boolean;
  /** Anything the caller should know, such as that a word was corrected or what to try next. */
  note?: string;
}
