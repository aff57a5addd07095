import { sum } from "../core/lists.js";
import { TIME_WORD } from "../text/date-mentions.js";
import { density, isErrorLine, isKeyFact } from "../text/density.js";
import { type Candidate, pickInformative } from "../text/extract.js";
import { terms } from "../text/terms.js";
import { countTokens } from "../text/tokens.js";
import { isPerson, isPriority, type Note, writeNotes } from "./notes.js";

// Writes a summary without an LLM, by choosing the most informative sentences and lines.

/** Factors by which a note's weight is multiplied. The factors for sentences were tuned on the first five
 *  conversations of the LoCoMo benchmark, and the others were set by judgement. */
const WEIGHTS = {
  /** The sentence has "I", "my" or "we" in it. */
  aboutSpeaker: 1.6,
  /** The sentence has "you" in it, as a reaction to the other speaker does. */
  aboutListener: 0.5,
  question: 0.3,
  /** A heading, a caption or an item of a list, which says little without its surroundings. */
  fragment: 0.7,
  /** The sentence gives a time or a number. */
  time: 1.4,
  /** The sentence has a proper name in it. */
  name: 1.3,
  /** The sentence is in the past tense. */
  past: 1.2,
  /** The lowest factor for an assistant's sentences, which mostly elaborate on the user's. */
  assistant: 0.6,
  tool: 0.15,
  keyFact: 2,
  /** A line of dense text that is not a key fact. */
  code: 0.3,
  /** The factor for the oldest dense line from an assistant or a tool, since errors get fixed and code
   *  changes. The factor rises to 1 for the newest line. */
  oldest: 0.4,
  focus: 4,
};
/** The tokens of a speaker's name, the colon and the line break. */
const LINE_TOKENS = 2;
/** A summary has the mode "dense" if at least this share of its input is code or data. */
const DENSE_SHARE = 0.4;
/** The conversation's goal is taken to be a person's first sentence with more than this many characters. */
const MIN_GOAL_CHARACTERS = 60;

/** A numbered line from a file listing or from grep, such as `12→…` or `a.go:12:…`. It is never a key fact,
 *  even if it reads like an error. */
const LISTED_LINE = /^\d+(?:→|\t|[:-] )|^\S+\.\w+[:-]\d+[:-](?!\d)/;

export function modeOf(notes: readonly Note[]): "dense" | "sparse" {
  return density(notes) >= DENSE_SHARE ? "dense" : "sparse";
}

/** Returns the factor for an assistant's sentences. The factor is 1 if the assistant says no more than the
 *  people do, because the assistant is then not just elaborating. */
function assistantWeight(notes: readonly Note[]): number {
  const characters = (subset: readonly Note[]): number => sum(subset, ({ text }) => text.length);
  const byPeople = characters(notes.filter(isPerson));
  const byOthers = characters(notes) - byPeople;
  return Math.max(WEIGHTS.assistant, Math.min(1, byPeople / (byOthers || 1)));
}

/** Returns a note's weight. `recency` runs from 0 for the oldest note to 1 for the newest. */
function weigh(note: Note, recency: number, assistantFactor: number): number {
  const { text } = note;
  let speakerFactor = isPerson(note) ? 1 : assistantFactor;
  if (note.speaker === "tool") speakerFactor = WEIGHTS.tool;
  if (note.dense) {
    let kindFactor = WEIGHTS.code;
    if (!LISTED_LINE.test(text) && isKeyFact(text))
      kindFactor = WEIGHTS.keyFact * (isErrorLine(text) ? 2 : 1);
    return isPerson(note)
      ? kindFactor
      : kindFactor * speakerFactor * (WEIGHTS.oldest + (1 - WEIGHTS.oldest) * recency);
  }
  const aboutSpeaker = /\b(?:I|[Mm]y|me|[Ww]e|[Oo]ur|us)\b/.test(text);
  const factors: [boolean, number][] = [
    [!/[.!?。！？]\W{0,2}$/.test(text), WEIGHTS.fragment],
    [aboutSpeaker, WEIGHTS.aboutSpeaker],
    [/\b[Yy]our?\b/.test(text), WEIGHTS.aboutListener],
    [text.endsWith("?"), WEIGHTS.question],
    [TIME_WORD.test(text) || /\d/.test(text), WEIGHTS.time],
    [/\p{Ll} ["“]?\p{Lu}\p{L}/u.test(text), WEIGHTS.name],
    [/\b(?:\w{3,}ed|went|got|took|made|bought|had|was)\b/.test(text), WEIGHTS.past],
    [isKeyFact(text), WEIGHTS.keyFact],
  ];
  return factors.reduce((weight, [applies, factor]) => (applies ? weight * factor : weight), speakerFactor);
}

/** Returns the notes that a summary keeps first. One is a person's first long sentence, which is usually the
 *  goal. For dense text, the first, middle and last lines are added, which show what the text was and how it
 *  ended. */
function anchorNotes(notes: readonly Note[]): (Note | undefined)[] {
  const dense =
    modeOf(notes) === "dense" ? notes.filter((note) => note.dense && /\w{2}/.test(note.text)) : [];
  const goal = notes.find((note) => isPerson(note) && !note.dense && note.text.length > MIN_GOAL_CHARACTERS);
  return [goal, dense[0], dense[dense.length >> 1], dense.at(-1)];
}

/** Returns a summary of at most `budget` tokens, made of whole sentences and lines. Instructions, decisions
 *  and open tasks come first. Notes with a word of `focus` are preferred. */
export function summarize(notes: readonly Note[], budget: number, focus: string): string {
  const focusTerms = new Set(terms(focus));
  const anchors = anchorNotes(notes);
  const assistantFactor = assistantWeight(notes);
  const candidates = notes.map(
    (note, order): Candidate & { note: Note; order: number; isPriorityNote: boolean } => {
      const isPriorityNote = isPriority(note);
      const focused = focusTerms.size > 0 && terms(note.text).some((term) => focusTerms.has(term));
      const priorityWeight = isPerson(note) ? WEIGHTS.focus : 1;
      const base = isPriorityNote ? priorityWeight : weigh(note, order / notes.length, assistantFactor);
      const weight = focused || anchors.includes(note) ? WEIGHTS.focus * Math.max(1, base) : base;
      return {
        text: note.text,
        weight,
        first: isPriorityNote || anchors.includes(note),
        note,
        order,
        isPriorityNote,
      };
    },
  );
  const picked = pickInformative(candidates, budget, LINE_TOKENS);
  const write = (): string => {
    const inOrder = picked.toSorted((a, b) => a.note.day.localeCompare(b.note.day) || a.order - b.order);
    const priorityText = writeNotes(inOrder.filter((each) => each.isPriorityNote).map(({ note }) => note));
    const otherText = writeNotes(inOrder.filter((each) => !each.isPriorityNote).map(({ note }) => note));
    return [
      priorityText && `[Instructions, decisions and open tasks]\n${priorityText}`,
      priorityText && otherText && "[Other points]",
      otherText,
    ]
      .filter(Boolean)
      .join("\n");
  };
  // The date lines are known only after the notes are chosen, so the least useful notes are dropped until all
  // fits.
  for (let tokens = countTokens(write()); picked.length > 0 && tokens > budget; tokens = countTokens(write()))
    picked.length = Math.floor(picked.length * Math.min(0.99, (1 + budget / tokens) / 2));
  return write();
}
