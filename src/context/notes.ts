import { groupConsecutive } from "../core/lists.js";
import type { Message, Summary } from "../core/types.js";
import { classifyLines, density, isKeyFact, type Line } from "../text/density.js";
import { clip, oneLine } from "../text/fit.js";
import { messageText, speaker } from "../text/message-text.js";
import { sentences } from "../text/sentences.js";
import { type Statement, statementKind } from "../text/statements.js";
import { formatDay, type Zone } from "../text/time.js";

/** Summaries are made of notes. A note is one sentence, or one line of dense text (code or data), with its
 *  day and speaker. */
export interface Note extends Line {
  day: string;
  speaker: string;
}

/** The level of a summary that was written without an LLM. An LLM writes the levels 1 and 2. */
export const DETERMINISTIC_LEVEL = 3;
/** In an LLM's summary, the text after this heading was added without the LLM. */
export const LEFT_OUT_HEADING = "## Also said";
const SENTENCE_CHARACTERS = 500;
const CALL_CHARACTERS = 200;
/** If a message has more lines than this, only its key facts and an evenly spaced sample are read. */
const MAX_LINES = 1500;
/** If more than this share of a tool's output is dense, all of its lines are treated as dense. */
const DENSE_OUTPUT_SHARE = 0.2;
const MAX_NAME_CHARACTERS = 40;
const UNTRUSTED = " (untrusted)";
/** The prefix of an assistant's name, as in "assistant Max". A name without this prefix stands for a
 *  person. */
const ASSISTANT = "assistant ";

/** The labels of the quotations in a digest. A request is not listed here, because its label is its
 *  speaker. */
export const DIGEST_LABELS = {
  outcome: "outcome",
  prose: "agent",
  refusal: "user, stopping a call",
  answer: "user, answering",
};

/** Returns the speaker for a label in a digest. */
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

/** Returns the label for a message's speaker, such as "tool", "Ann", "Ann (untrusted)" or "assistant Max". */
export function attribution(message: Message): string {
  if (message.role === "tool") return "tool";
  const name = clip(oneLine(speaker(message).replace(/[:[\]]/g, " ")), MAX_NAME_CHARACTERS) || message.role;
  if (!message.trusted) return name + UNTRUSTED;
  return message.role === "assistant" && name !== "assistant" ? ASSISTANT + name : name;
}

export function isPerson({ speaker: speakerName }: Note): boolean {
  return (
    !["assistant", "tool"].includes(speakerName) &&
    !speakerName.endsWith(UNTRUSTED) &&
    !speakerName.startsWith(ASSISTANT)
  );
}

export function kindOf(note: Note): Statement | undefined {
  if (note.dense || note.speaker === "tool" || note.speaker.endsWith(UNTRUSTED)) return undefined;
  return statementKind(note.text, isPerson(note));
}

const PRIORITY_KINDS: readonly (Statement | undefined)[] = ["instruction", "decision", "correction", "task"];

/** Returns whether a summary keeps the note in preference to all others. */
export function isPriority(note: Note): boolean {
  return PRIORITY_KINDS.includes(kindOf(note));
}

function toNotes(lines: readonly Line[], day: string, speakerName: string): Note[] {
  return lines.flatMap(({ text, dense }) =>
    (dense ? [text] : sentences(text)).map((sentence) => ({
      day,
      speaker: speakerName,
      dense,
      text: clip(sentence, SENTENCE_CHARACTERS),
    })),
  );
}

function sampleLines(lines: readonly Line[]): readonly Line[] {
  const sampleEvenly = (all: readonly Line[]): Line[] => {
    const step = Math.ceil((2 * all.length) / MAX_LINES);
    return all.filter((_, index) => index % step === 0 || index === all.length - 1);
  };
  if (lines.length <= MAX_LINES) return lines;
  // Key facts that differ only in their numbers count as one.
  const keyFacts = new Map(
    lines.filter(({ text }) => isKeyFact(text)).map((line) => [line.text.replace(/\d+/g, "0"), line]),
  );
  const kept = new Set([...sampleEvenly(lines), ...sampleEvenly([...keyFacts.values()])]);
  return lines.filter((line) => kept.has(line));
}

export function messageNotes(message: Message, zone: Zone): Note[] {
  // Text that Carryover itself returned (an echo) is skipped, because the archive already has the original.
  const contentLines =
    message.echo && message.tool_calls.length === 0 ? [] : sampleLines(classifyLines(message.content));
  const isDenseOutput = message.role === "tool" && density(contentLines) > DENSE_OUTPUT_SHARE;
  const lines = isDenseOutput ? contentLines.map(({ text }) => ({ text, dense: true })) : contentLines;
  const calls = message.tool_calls.map((call) => ({
    text: clip(
      oneLine(messageText({ content: "", tool_calls: [call] }).slice(0, 2 * CALL_CHARACTERS)),
      CALL_CHARACTERS,
    ),
    dense: true,
  }));
  return toNotes([...lines, ...calls], formatDay(message.timestamp, zone), attribution(message));
}

/** Formats notes as text: a line for each day, and under it one line for consecutive sentences by the same
 *  speaker. Dense notes follow their speaker's line, each indented on a line of its own. */
export function writeNotes(notes: readonly Note[]): string {
  let text = "";
  for (const ofDay of groupConsecutive(notes, (note) => note.day)) {
    text += `\n[${ofDay[0].day}]`;
    for (const [index, note] of ofDay.entries()) {
      const previous = ofDay[index - 1];
      const continuesLine =
        previous?.speaker === note.speaker &&
        (note.dense || (!previous.dense && /[.!?]$/.test(previous.text) && /^\p{L}/u.test(note.text)));
      text += `${continuesLine ? "" : `\n${note.speaker}:`}${note.dense ? "\n  " : " "}${note.text}`;
    }
  }
  return text.slice(1);
}

/** Parses a summary's text back into notes. */
export function summaryNotes(summary: Summary, zone: Zone): Note[] {
  const { content, level, ended_at } = summary;
  let day = formatDay(ended_at, zone);
  let speakerName = "summary";
  if (level < DETERMINISTIC_LEVEL) {
    const [llmText = "", ...quoted] = content.split(`\n${LEFT_OUT_HEADING}\n`);
    return [
      ...toNotes(classifyLines(llmText.replace(/^(?:#|\[Files: ).*$|^\s*[-*] /gm, "")), day, speakerName),
      ...summaryNotes({ ...summary, content: quoted.join("\n"), level: DETERMINISTIC_LEVEL }, zone),
    ];
  }
  const speakerOf = isDigest(summary) ? digestSpeaker : (label: string): string => label;
  return content.split("\n").flatMap((line) => {
    day = /^\[([\d-]{10})\]$/.exec(line)?.[1] ?? day;
    if (line.startsWith("[")) return [];
    if (line.startsWith(" "))
      return toNotes([{ text: line.trimStart(), dense: line.startsWith("  ") }], day, speakerName);
    const label = line.slice(0, line.indexOf(":"));
    speakerName = speakerOf(label);
    return toNotes([{ text: line.slice(label.length + 1), dense: false }], day, speakerName);
  });
}
