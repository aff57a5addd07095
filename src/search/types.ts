import { KINDS, type Role } from "../core/types.js";

export const SEARCH_MODES = ["fast", "accurate", "exact"] as const;

/** A command is a part of a message, and can be searched for on its own. */
export const SEARCH_KINDS = [...KINDS, "command"] as const;
export type SearchKind = (typeof SEARCH_KINDS)[number];

export interface SearchRequest {
  query?: string | undefined;
  conversation_id?: string | undefined;
  project?: string | undefined;
  /** Only turns that changed or read this path. Its end is enough. */
  file?: string | undefined;
  /** Only turns on this git branch. */
  branch?: string | undefined;
  after?: string | undefined;
  before?: string | undefined;
  role?: Role | undefined;
  kind?: SearchKind | undefined;
  mode?: (typeof SEARCH_MODES)[number] | undefined;
  limit?: number | undefined;
  /** Messages to show on each side of a hit. By default, a hit comes with its turn's request and outcome. */
  context?: number | undefined;
  max_tokens?: number | undefined;
}

export interface Neighbour {
  id: string;
  role: Role;
  name?: string;
  timestamp: string;
  content: string;
  untrusted?: boolean;
  truncated?: boolean;
}

export interface Hit {
  id: string;
  kind: SearchKind;
  conversation_id: string | null;
  session_id: string | null;
  title: string | null;
  project: string | null;
  /** The agent whose history it was imported from. */
  agent?: string;
  branch?: string;
  /** For a turn with actions, the id by which `expand` opens all of it. */
  turn?: string;
  role: Role | null;
  name?: string;
  untrusted?: boolean;
  /** Whether it is a fact or a file of the caller's shared space. */
  shared?: boolean;
  /** In a file, the line on which the passage starts. */
  line?: number;
  /** For a command. Null where no result says how it ended. */
  failed?: boolean | null;
  /** In a search by `file`: the path that the turn used, and whether it changed or only read it. */
  file?: { path: string; changed: boolean };
  timestamp: string;
  age: string;
  content: string;
  /** Whether `content` is only a part of the item. */
  truncated: boolean;
  /** How many near-identical hits were left out for this one. */
  duplicates?: number;
  context_before: Neighbour[];
  context_after: Neighbour[];
}

export interface SearchResult {
  results: Hit[];
  /** Whether hits or their surroundings were left out to stay within `max_tokens`. */
  truncated: boolean;
  /** How the search departed from what was asked, and what to try next. */
  note?: string;
}
