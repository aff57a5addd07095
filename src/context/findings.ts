import { sum } from "../core/lists.js";
import type { Statement } from "../text/statements.js";
import { kindOf, type Note } from "./notes.js";

/** A detail is a capitalized word inside a sentence, an identifier such as `maxRetries` or `max_retries`, or
 *  a number. */
const DETAIL = /(?<=[\p{Ll},] )\p{Lu}[\p{L}\d]+|\b[a-z]+[A-Z]\w+|\b[A-Za-z\d]+_\w+|\d+(?:[.,:]\d+)*/gu;
/** In the score, a decision counts as much as this many details. */
const DECISION_WEIGHT = 3;
/** A decision counts as kept when the summary has this share of its words of four or more characters. */
const PARAPHRASE_SHARE = 0.75;
const MAX_LISTED_STATEMENTS = 10;

export type StatementLists = Record<"facts" | "decisions" | "preferences", string[]>;

const LISTS: Partial<Record<Statement, keyof StatementLists>> = {
  fact: "facts",
  decision: "decisions",
  correction: "decisions",
  instruction: "preferences",
  preference: "preferences",
};

/** Returns the names and numbers in a text. */
export function detailsIn(text: string): string[] {
  return text.match(DETAIL) ?? [];
}

/** Returns the details and also every word, because `detailsIn` misses a name at the start of a sentence. */
export function wordsAndDetailsIn(text: string): string[] {
  return [...detailsIn(text), ...(text.match(/[\p{L}\d_]+/gu) ?? [])];
}

/** Collects the details and statements in a compaction's input, to list them in the result and to score the
 *  summaries. */
export class Findings {
  readonly #details = new Set<string>();
  readonly #statements: { list: keyof StatementLists; note: Note; position: number }[] = [];

  add(notes: readonly Note[], position: number): void {
    for (const note of notes) {
      for (const detail of detailsIn(note.text)) this.#details.add(detail);
      // No list holds tasks, so "task" also serves for a note that has no kind.
      const list = LISTS[kindOf(note) ?? "task"];
      if (list) this.#statements.push({ list, note, position });
    }
  }

  /** Returns the weighted share of the collected names, numbers and decisions that appear in the text
   *  `kept`. */
  score(kept: string): number {
    const keptWords = new Set(wordsAndDetailsIn(kept));
    const survives = (text: string): boolean => {
      const words = text.match(/[\p{L}\d_]{4,}/gu) ?? [];
      return words.filter((word) => keptWords.has(word)).length >= PARAPHRASE_SHARE * words.length;
    };
    const decisions = this.#statements.filter(({ list }) => list === "decisions");
    const totalWeight = this.#details.size + DECISION_WEIGHT * decisions.length;
    const keptWeight =
      sum(this.#details, (detail) => Number(keptWords.has(detail))) +
      DECISION_WEIGHT * sum(decisions, ({ note }) => Number(survives(note.text)));
    return totalWeight === 0 ? 1 : Math.round((100 * keptWeight) / totalWeight) / 100;
  }

  /** The latest statements of each kind. */
  get listed(): StatementLists {
    const sorted = this.#statements.toSorted((a, b) => a.position - b.position);
    const latestOf = (name: keyof StatementLists): string[] => {
      const lines = sorted
        .filter(({ list }) => list === name)
        .map(({ note }) => `${note.speaker}: ${note.text}`);
      return [...new Set(lines)].slice(-MAX_LISTED_STATEMENTS);
    };
    return {
      facts: latestOf("facts"),
      decisions: latestOf("decisions"),
      preferences: latestOf("preferences"),
    };
  }
}
