import { sum } from "../core/lists.js";
import { TIME } from "../text/date-mentions.js";
import { density, isErrorLine, isKeyFact } from "../text/density.js";
import { type Candidate, extract } from "../text/extract.js";
import { terms } from "../text/terms.js";
import { countTokens } from "../text/tokens.js";
import { comesFirst, isPerson, type Note, writeNotes } from "./notes.js";

/** How much more a note matters than its words alone suggest. Those for sentences were chosen on the first
 *  five LoCoMo conversations, the others by judgement. */
const WEIGHTS = {
  /** The speaker tells of themselves. */
  own: 1.6,
  /** It speaks only of the listener, as a reaction does. */
  reaction: 0.5,
  question: 0.3,
  /** A heading, a caption or an item of a list, which says little without its surroundings. */
  fragment: 0.7,
  /** It says when or how many; it names something; it tells what happened. */
  time: 1.4,
  name: 1.3,
  past: 1.2,
  /** The least for a model's words, which mostly elaborate on the user's. */
  assistant: 0.6,
  tool: 0.15,
  keyFact: 2,
  /** Any other line of dense text. */
  code: 0.3,
  /** What is left to the oldest of a model's and its tools' dense lines: errors get mended, and code changes. */
  stale: 0.4,
  focus: 4,
};
/** A speaker's name, its colon and the line break. */
const LINE_TOKENS = 2;
/** With this much of its input dense, a summary is. */
const DENSE_SHARE = 0.4;

/** A numbered line of a file that a tool listed, which is no event however it reads. */
const LISTED_LINE = /^\d+(?:→|\t|[:-] )|^\S+\.\w+[:-]\d+[:-](?!\d)/;

export function modeOf(notes: readonly Note[]): "dense" | "sparse" {
  return density(notes) >= DENSE_SHARE ? "dense" : "sparse";
}

/** What a model's sentence counts for. One that says no more than the user does is not elaborating. */
function assistantWeight(notes: readonly Note[]): number {
  const characters = (some: readonly Note[]): number => sum(some, ({ text }) => text.length);
  const byPeople = characters(notes.filter(isPerson));
  const byOthers = characters(notes) - byPeople;
  return Math.max(WEIGHTS.assistant, Math.min(1, byPeople / (byOthers || 1)));
}

/** `place` runs from 0 for the oldest note to 1 for the newest. */
function weigh(note: Note, place: number, ofAssistant: number): number {
  const { text } = note;
  const source = note.speaker === "tool" ? WEIGHTS.tool : isPerson(note) ? 1 : ofAssistant;
  if (note.dense) {
    const kind =
      LISTED_LINE.test(text) || !isKeyFact(text)
        ? WEIGHTS.code
        : WEIGHTS.keyFact * (isErrorLine(text) ? 2 : 1);
    return isPerson(note) ? kind : kind * source * (WEIGHTS.stale + (1 - WEIGHTS.stale) * place);
  }
  const own = /\b(?:I|[Mm]y|me|[Ww]e|[Oo]ur|us)\b/.test(text);
  const factors: [boolean, number][] = [
    [!/[.!?。！？]\W{0,2}$/.test(text), WEIGHTS.fragment],
    [own, WEIGHTS.own],
    [/\b[Yy]our?\b/.test(text), WEIGHTS.reaction],
    [text.endsWith("?"), WEIGHTS.question],
    [TIME.test(text) || /\d/.test(text), WEIGHTS.time],
    [/\p{Ll} ["“]?\p{Lu}\p{L}/u.test(text), WEIGHTS.name],
    [/\b(?:\w{3,}ed|went|got|took|made|bought|had|was)\b/.test(text), WEIGHTS.past],
    [isKeyFact(text), WEIGHTS.keyFact],
  ];
  return factors.reduce((weight, [holds, factor]) => (holds ? weight * factor : weight), source);
}

/** The first that a person said at some length, which is mostly the goal. And of dense text the first, the
 *  middle and the last line, which show what it was and how it ended. */
function anchors(notes: readonly Note[]): (Note | undefined)[] {
  const dense =
    modeOf(notes) === "dense" ? notes.filter((note) => note.dense && /\w{2}/.test(note.text)) : [];
  const goal = notes.find((note) => isPerson(note) && !note.dense && note.text.length > 60);
  return [goal, dense[0], dense[dense.length >> 1], dense.at(-1)];
}

/** A summary in at most `budget` tokens, made of whole sentences and lines. What the user laid down, and
 *  what is decided or open, comes first. `focus` names what the caller most wants kept. */
export function summarize(notes: readonly Note[], budget: number, focus: string): string {
  const wanted = new Set(terms(focus));
  const fixed = anchors(notes);
  const ofAssistant = assistantWeight(notes);
  const candidates = notes.map(
    (note, order): Candidate & { note: Note; order: number; standing: boolean } => {
      const standing = comesFirst(note);
      const focused = wanted.size > 0 && terms(note.text).some((term) => wanted.has(term));
      const base = standing
        ? isPerson(note)
          ? WEIGHTS.focus
          : 1
        : weigh(note, order / notes.length, ofAssistant);
      const weight = focused || fixed.includes(note) ? WEIGHTS.focus * Math.max(1, base) : base;
      return { text: note.text, weight, first: standing || fixed.includes(note), note, order, standing };
    },
  );
  const picked = extract(candidates, budget, LINE_TOKENS);
  const write = (): string => {
    const inOrder = picked.toSorted((a, b) => a.note.day.localeCompare(b.note.day) || a.order - b.order);
    const standing = writeNotes(inOrder.filter((it) => it.standing).map(({ note }) => note));
    const others = writeNotes(inOrder.filter((it) => !it.standing).map(({ note }) => note));
    return [
      standing && `[Instructions, decisions and open tasks]\n${standing}`,
      standing && others && "[Other points]",
      others,
    ]
      .filter(Boolean)
      .join("\n");
  };
  // The lines for the days are not known until the sentences are; the least useful make room for them.
  for (let tokens = countTokens(write()); picked.length > 0 && tokens > budget; tokens = countTokens(write()))
    picked.length = Math.floor(picked.length * Math.min(0.99, (1 + budget / tokens) / 2));
  return write();
}
