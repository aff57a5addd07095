import type { Kind, Role } from "../core/types.js";

export const SEARCH_MODES = ["fast", "accurate", "exact"] as const;

export interface SearchRequest {
  query?: string | undefined;
  conversation_id?: string | undefined;
  project?: string | undefined;
  after?: string | undefined;
  before?: string | undefined;
  role?: Role | undefined;
  kind?: Kind | undefined;
  mode?: (typeof SEARCH_MODES)[number] | undefined;
  limit?: number | undefined;
  /** Messages to show on each side of a hit. */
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
  kind: Kind;
  conversation_id: string | null;
  session_id: string | null;
  title: string | null;
  project: string | null;
  role: Role | null;
  name?: string;
  untrusted?: boolean;
  /** In a file, the line on which the passage starts. */
  line?: number;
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
