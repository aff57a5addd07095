import { runs } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { clip, oneLine } from "../text/fit.js";
import { messageText, speaker } from "../text/message-text.js";
import { sentences } from "../text/sentences.js";
import { formatDay, type Zone } from "../text/time.js";

/** One dated, attributed sentence: what summaries are made of. */
export interface Note {
  day: string;
  speaker: string;
  text: string;
}

/** Longer than this, a sentence is a dump of data. */
const NOTE_CHARACTERS = 400;

export function messageNotes(message: Message, zone: Zone): Note[] {
  const day = formatDay(message.timestamp, zone);
  const who = message.role === "tool" ? "tool" : clip(oneLine(speaker(message).replaceAll(":", " ")), 40);
  return sentences(messageText(message)).map((text) => ({
    day,
    speaker: who,
    text: oneLine(clip(text, NOTE_CHARACTERS)),
  }));
}

/** A line for each day, and under it a line for each stretch by one speaker. */
export function writeNotes(notes: readonly Note[]): string {
  const dayLines = (ofDay: [Note, ...Note[]]): string[] => [
    `[${ofDay[0].day}]`,
    ...runs(ofDay, (note) => note.speaker).map(
      (said) => `${said[0].speaker}: ${said.map(({ text }) => text).join(" ")}`,
    ),
  ];
  return runs(notes, (note) => note.day)
    .flatMap(dayLines)
    .join("\n");
}

export function readNotes(content: string): Note[] {
  let day = "";
  return content.split("\n").flatMap((line) => {
    day = /^\[([\d-]{10})\]$/.exec(line)?.[1] ?? day;
    const [, who, said] = /^([^:]+): (.*)$/.exec(line) ?? [];
    return who && said ? sentences(said).map((text) => ({ day, speaker: who, text })) : [];
  });
}

const CUES = {
  preferences:
    /\b(?:I (?:prefer|want|like|love|hate|dislike)|always|never|from now on|remember|please (?:do not|don't))\b/i,
  decisions:
    /\b(?:decided|decision|agreed|chose|settled on|let['’]s (?:use|go with)|(?:we|I)(?:['’]ll| will) (?:use|go with)|switch(?:ed|ing) to)\b/i,
  facts: /\b(?:is|are|was|were|has|have)\b.*\d|\b(?:[Mm]y|[Oo]ur) (?:\w+ ){1,3}(?:is|are)\b/,
};

export type Statement = keyof typeof CUES;

/** What kind of statement a note is, going by its wording. Preferences are a person's. */
export function classify({ speaker: who, text }: Note): Statement | undefined {
  if (who === "tool" || text.endsWith("?")) return undefined;
  if (CUES.decisions.test(text)) return "decisions";
  if (who !== "assistant" && CUES.preferences.test(text)) return "preferences";
  return CUES.facts.test(text) ? "facts" : undefined;
}
