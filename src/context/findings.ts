import { sum } from "../core/lists.js";
import type { Statement } from "../text/statements.js";
import { kindOf, type Note } from "./notes.js";

/** A capitalized word inside a sentence, an identifier, or a number. */
const DETAIL = /(?<=[\p{Ll},] )\p{Lu}[\p{L}\d]+|\b[a-z]+[A-Z]\w+|\b[A-Za-z\d]+_\w+|\d+(?:[.,:]\d+)*/gu;
const DECISION_WEIGHT = 3;
/** A decision counts as kept, in whatever words, when this much of its longer words is. */
const PARAPHRASE_SHARE = 0.75;
const LISTED = 10;

export type Listed = Record<"facts" | "decisions" | "preferences", string[]>;

const LISTS: Partial<Record<Statement, keyof Listed>> = {
  fact: "facts",
  decision: "decisions",
  correction: "decisions",
  instruction: "preferences",
  preference: "preferences",
};

/** The names and numbers in a text. */
export function detailsIn(text: string): string[] {
  return text.match(DETAIL) ?? [];
}

/** Every word and number, since a name that opens a sentence is not known for one. */
export function wordsAndDetailsIn(text: string): string[] {
  return [...detailsIn(text), ...(text.match(/[\p{L}\d_]+/gu) ?? [])];
}

/** What a compaction saw in its input: to report, and to check its result against. */
export class Findings {
  readonly #details = new Set<string>();
  readonly #statements: { list: keyof Listed; note: Note; position: number }[] = [];

  add(notes: readonly Note[], position: number): void {
    for (const note of notes) {
      for (const detail of detailsIn(note.text)) this.#details.add(detail);
      const list = LISTS[kindOf(note) ?? "task"];
      if (list) this.#statements.push({ list, note, position });
    }
  }

  /** The weighted share of the names, numbers and decisions that `kept` still holds. */
  score(kept: string): number {
    const present = new Set(wordsAndDetailsIn(kept));
    const survives = (text: string): boolean => {
      const words = text.match(/[\p{L}\d_]{4,}/gu) ?? [];
      return words.filter((word) => present.has(word)).length >= PARAPHRASE_SHARE * words.length;
    };
    const decisions = this.#statements.filter(({ list }) => list === "decisions");
    const total = this.#details.size + DECISION_WEIGHT * decisions.length;
    const passed =
      sum(this.#details, (it) => Number(present.has(it))) +
      DECISION_WEIGHT * sum(decisions, ({ note }) => Number(survives(note.text)));
    return total === 0 ? 1 : Math.round((100 * passed) / total) / 100;
  }

  /** The latest statements of each kind. */
  get listed(): Listed {
    const sorted = this.#statements.toSorted((a, b) => a.position - b.position);
    const of = (name: keyof Listed): string[] =>
      [
        ...new Set(
          sorted.filter(({ list }) => list === name).map(({ note }) => `${note.speaker}: ${note.text}`),
        ),
      ].slice(-LISTED);
    return { facts: of("facts"), decisions: of("decisions"), preferences: of("preferences") };
  }
}
