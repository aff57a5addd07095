import { runs } from "../core/lists.js";
import type { Message, Summary } from "../core/types.js";
import { classifyLines, density, isKeyFact, type Line } from "../text/density.js";
import { clip, oneLine } from "../text/fit.js";
import { messageText, speaker } from "../text/message-text.js";
import { sentences } from "../text/sentences.js";
import { type Statement, statementKind } from "../text/statements.js";
import { formatDay, type Zone } from "../text/time.js";

/** One dated, attributed sentence, or line of dense text: what summaries are made of. */
export interface Note extends Line {
  day: string;
  speaker: string;
}

export const DETERMINISTIC_LEVEL = 3;
/** In an LLM's summary, what follows this line was written without it. */
export const LEFT_OUT_HEADING = "## Also said";
const SENTENCE_CHARACTERS = 500;
const CALL_CHARACTERS = 200;
/** The lines that are read of one message. Of more, the key facts and an even sample are. */
const MAX_LINES = 1500;
const UNTRUSTED = " (untrusted)";
/** It goes before an assistant's name, since a name alone stands for a person. */
const ASSISTANT = "assistant ";

/** The labels under which a digest quotes someone, other than the one who made the request. */
export const DIGEST_LABELS = {
  outcome: "outcome",
  prose: "agent",
  refusal: "user, stopping a call",
  answer: "user, answering",
};

/** Who speaks in a digest's entries. */
function digestSpeaker(label: string): string {
  if ([DIGEST_LABELS.outcome, DIGEST_LABELS.prose, "plan"].includes(label)) return "assistant";
  if (label.startsWith("user, ")) return "user";
  return /^(?:read|declared|last edit|changed|committed|subagent|called|ran(?:, \w+)?)$/.test(label)
    ? "tool"
    : label;
}

export function isDigest({ content, level }: Summary): boolean {
  return level === DETERMINISTIC_LEVEL && /^\[turn_\w+\]$/m.test(content);
}

export function attribution(message: Message): string {
  if (message.role === "tool") return "tool";
  const name = clip(oneLine(speaker(message).replace(/[:[\]]/g, " ")), 40) || message.role;
  if (!message.trusted) return name + UNTRUSTED;
  return message.role === "assistant" && name !== "assistant" ? ASSISTANT + name : name;
}

export function isPerson({ speaker: who }: Note): boolean {
  return !["assistant", "tool"].includes(who) && !who.endsWith(UNTRUSTED) && !who.startsWith(ASSISTANT);
}

export function kindOf(note: Note): Statement | undefined {
  if (note.dense || note.speaker === "tool" || note.speaker.endsWith(UNTRUSTED)) return undefined;
  return statementKind(note.text, isPerson(note));
}

const COMES_FIRST: readonly (Statement | undefined)[] = ["instruction", "decision", "correction", "task"];

/** Whether a summary keeps it before all else. */
export function comesFirst(note: Note): boolean {
  return COMES_FIRST.includes(kindOf(note));
}

function toNotes(lines: readonly Line[], day: string, who: string): Note[] {
  return lines.flatMap(({ text, dense }) =>
    (dense ? [text] : sentences(text)).map((it) => ({
      day,
      speaker: who,
      dense,
      text: clip(it, SENTENCE_CHARACTERS),
    })),
  );
}

function thinned(lines: readonly Line[]): readonly Line[] {
  const every = (some: readonly Line[]): Line[] => {
    const step = Math.ceil((2 * some.length) / MAX_LINES);
    return some.filter((_, index) => index % step === 0 || index === some.length - 1);
  };
  if (lines.length <= MAX_LINES) return lines;
  const shapes = new Map(
    lines.filter(({ text }) => isKeyFact(text)).map((line) => [line.text.replace(/\d+/g, "0"), line]),
  );
  const kept = new Set([...every(lines), ...every([...shapes.values()])]);
  return lines.filter((line) => kept.has(line));
}

export function messageNotes(message: Message, zone: Zone): Note[] {
  // What Carryover itself returned is in the archive already.
  const said = message.echo && message.tool_calls.length === 0 ? [] : thinned(classifyLines(message.content));
  const lines =
    message.role === "tool" && density(said) > 0.2 ? said.map(({ text }) => ({ text, dense: true })) : said;
  const calls = message.tool_calls.map((call) => ({
    text: clip(
      oneLine(messageText({ content: "", tool_calls: [call] }).slice(0, 2 * CALL_CHARACTERS)),
      CALL_CHARACTERS,
    ),
    dense: true,
  }));
  return toNotes([...lines, ...calls], formatDay(message.timestamp, zone), attribution(message));
}

/** A line for each day, and under it a line for each range by one speaker. Dense text follows its
 *  speaker's line, indented, one fact to a line. */
export function writeNotes(notes: readonly Note[]): string {
  let text = "";
  for (const ofDay of runs(notes, (note) => note.day)) {
    text += `\n[${ofDay[0].day}]`;
    for (const [index, note] of ofDay.entries()) {
      const before = ofDay[index - 1];
      const goesOn =
        before?.speaker === note.speaker &&
        (note.dense || (!before.dense && /[.!?]$/.test(before.text) && /^\p{L}/u.test(note.text)));
      text += `${goesOn ? "" : `\n${note.speaker}:`}${note.dense ? "\n  " : " "}${note.text}`;
    }
  }
  return text.slice(1);
}

/** Reads a summary back into notes. */
export function summaryNotes(summary: Summary, zone: Zone): Note[] {
  const { content, level, ended_at } = summary;
  let day = formatDay(ended_at, zone);
  let who = "summary";
  if (level < DETERMINISTIC_LEVEL) {
    const [own = "", ...quoted] = content.split(`\n${LEFT_OUT_HEADING}\n`);
    return [
      ...toNotes(classifyLines(own.replace(/^(?:#|\[Files: ).*$|^\s*[-*] /gm, "")), day, who),
      ...summaryNotes({ ...summary, content: quoted.join("\n"), level: DETERMINISTIC_LEVEL }, zone),
    ];
  }
  const speakerOf = isDigest(summary) ? digestSpeaker : (label: string): string => label;
  return content.split("\n").flatMap((line) => {
    day = /^\[([\d-]{10})\]$/.exec(line)?.[1] ?? day;
    if (line.startsWith("[")) return [];
    if (line.startsWith(" "))
      return toNotes([{ text: line.trimStart(), dense: line.startsWith("  ") }], day, who);
    const label = line.slice(0, line.indexOf(":"));
    who = speakerOf(label);
    return toNotes([{ text: line.slice(label.length + 1), dense: false }], day, who);
  });
}
