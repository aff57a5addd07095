import { fileIdsIn } from "../core/ids.js";
import { unique } from "../core/lists.js";
import { extract } from "../text/extract.js";
import { terms } from "../text/terms.js";
import { countTokens } from "../text/tokens.js";
import { classify, type Note, type Statement, writeNotes } from "./notes.js";

/** How much more a sentence matters for its kind. These order the kinds, and were not tuned further. */
const WEIGHTS: Record<Statement | "focus" | "question" | "tool", number> = {
  focus: 4,
  preferences: 2,
  decisions: 2,
  facts: 1.3,
  question: 0.5,
  tool: 0.4,
};
/** A speaker's name, its colon and the line break. */
const LINE_TOKENS = 3;

/** A summary in at most `budget` tokens, made of whole sentences in their own order. `focus` names what
 *  the caller most wants kept. */
export function summarize(notes: readonly Note[], budget: number, focus: string): string {
  const wanted = new Set(terms(focus));
  const candidates = notes.map((note, order) => ({ ...note, order, weight: weigh(note, wanted) }));
  const picked = extract(candidates, budget, LINE_TOKENS);
  const write = (): string => writeNotes(picked.toSorted((a, b) => a.order - b.order));
  // The lines for the days are not known until the sentences are; the least useful make room for them.
  while (picked.length > 0 && countTokens(write()) > budget) picked.length = Math.floor(picked.length * 0.97);
  return write();
}

function weigh(note: Note, wanted: ReadonlySet<string>): number {
  const focused =
    unique(terms(note.text)).some((term) => wanted.has(term)) || fileIdsIn(note.text).length > 0;
  const kind = note.speaker === "tool" ? "tool" : note.text.endsWith("?") ? "question" : classify(note);
  return (focused ? WEIGHTS.focus : 1) * (kind ? WEIGHTS[kind] : 1);
}
