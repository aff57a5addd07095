import { unique } from "../core/lists.js";
import { classifyLines } from "./density.js";
import { clip } from "./fit.js";
import { sentences } from "./sentences.js";
import { terms } from "./terms.js";

// Cuts what a person or an agent wrote into the pieces that a shorter version of it is made of.

export interface Excerpt {
  text: string;
  /** `data` is a line of code, of a log or of a table. */
  kind: "sentence" | "heading" | "data";
  startsLine: boolean;
}

const EXCERPT_CHARACTERS = 420;
/** Of a longer text, only this much of the start and of the end is read. */
const READ_CHARACTERS = { start: 24_000, end: 4000 };
/** A rule, or the line under a table's header. */
const DECORATION = /^[-=*_|:\s─━]+$/;
/** What is written as words, though it may name code in backticks. */
const WORDS = /\p{L}[,:]? \p{Ll}{2,} \p{Ll}+\b/u;
/** How a line of a log starts: with a file and a line, a time, or a tag. */
const LOG_LINE =
  /^(?:\S+\.\w+:\d+|\W?\d{4}[-/]\d\d[-/]\d\d[ T]\d|\d\d:\d\d:\d\d|\[[\w:-]+\] |(?:---|===) [A-Z])/;
const LIST_ITEM = /^(?:[-*]|\d{1,2}\.) \S/;

export function excerpts(text: string): Excerpt[] {
  const read =
    text.length > READ_CHARACTERS.start + READ_CHARACTERS.end
      ? `${text.slice(0, READ_CHARACTERS.start)}\n${text.slice(-READ_CHARACTERS.end)}`.toWellFormed()
      : text;
  let fenced = false;
  return read.split(/[\n\r\u2028\u2029]/).flatMap((raw): Excerpt[] => {
    const line = raw.trim();
    if (line.startsWith("```") && !line.includes("`", 4)) fenced = !fenced;
    else if (line !== "" && !DECORATION.test(line)) return lineExcerpts(line, fenced);
    return [];
  });
}

function lineExcerpts(line: string, fenced: boolean): Excerpt[] {
  const kind = fenced ? "data" : lineKind(line);
  const parts = kind === "sentence" ? sentences(line) : [line];
  return parts.map((part, index) => ({
    text: clip(part, EXCERPT_CHARACTERS),
    kind,
    startsLine: index === 0,
  }));
}

function lineKind(line: string): Excerpt["kind"] {
  if (/^#{1,6} /.test(line)) return "heading";
  if (line.startsWith("|") || LOG_LINE.test(line)) return "data";
  if (LIST_ITEM.test(line) || (line.includes("`") && WORDS.test(line))) return "sentence";
  return classifyLines(line.slice(0, 2000))[0]?.dense ? "data" : "sentence";
}

/** An agent's Markdown without the marks that only cost tokens: bold type, and links to local files. */
export function withoutMarkup(text: string): string {
  return text
    .replace(/(?<![\w*/])\*\*(?=[\p{L}\d`"[])([^*\n]{1,200})\*\*/gu, "$1")
    .replace(/\[([^\][\n]{1,200})\]\(<?\/[^)\n]{1,500}\)/g, "$1");
}

/** How an agent announces its next step, which says nothing once the step is taken. The cues are English. */
const ANNOUNCEMENT =
  /^(?:(?:ok(?:ay)?|good|great|perfect|now|first|next|then|and|so|also|finally)[,.!]? +(?:[-—] )?)*(?:let me|let['’]s|I['’]ll|I will|I need to|I want to|I['’]m (?:\w+ )?\w+ing)\b|^(?:now|need to)\b.*:$/i;

export function isAnnouncement({ text }: Excerpt): boolean {
  return ANNOUNCEMENT.test(text);
}

/** Fewer words than this are a verdict or a label, such as "All done." */
const STATEMENT_WORDS = 6;

/** Whether it is a sentence that tells something by itself, and does not just lead up to what follows. */
export function isStatement(excerpt: Excerpt): boolean {
  const { kind, text } = excerpt;
  // A script that puts no space between words has about two characters to a word.
  const words = /[。！]/.test(text) ? text.length / 2 : (text.match(/\S*[\p{L}\d]\S*/gu)?.length ?? 0);
  return kind === "sentence" && words >= STATEMENT_WORDS && !text.endsWith(":") && !isAnnouncement(excerpt);
}

/** A statement with fewer terms, such as "Now I have a complete picture.", is about nothing in particular. */
const TELLING_TERMS = 4;
/** A heading or a label under which an agent gives its conclusion. */
const CONCLUSION =
  /^(?:#+ )?(?:(?:my|overall|final|the) )?(?:summary|verdict|conclusion|recommendations?|root cause|bottom line|tl;dr)\b/i;

/** What a reply comes to: its first telling statement, or the first of its conclusion where it has one. A short
 *  verdict that opens the reply goes with that, and so does the line that introduces an item of a list. */
export function leadOf(all: readonly Excerpt[]): Excerpt[] {
  const tells = (excerpt: Excerpt): boolean =>
    isStatement(excerpt) && terms(excerpt.text).length >= TELLING_TERMS;
  const [first] = all;
  const conclusion = first && tells(first) ? -1 : all.findIndex(({ text }) => CONCLUSION.test(text));
  const statement =
    all.slice(Math.max(0, conclusion)).find(tells) ?? all.find(tells) ?? all.find(isStatement);
  if (!first || !statement) return all.slice(0, 2);
  const isVerdict = first.kind === "sentence" && /[.!]$/.test(first.text) && !isAnnouncement(first);
  const above = all.slice(0, all.indexOf(statement)).findLast(({ text }) => !LIST_ITEM.test(text));
  const introduces =
    above && LIST_ITEM.test(statement.text) && (above.kind === "heading" || above.text.endsWith(":"));
  return unique([...(isVerdict ? [first] : []), ...(introduces ? [above] : []), statement]);
}

export function isQuestion({ text }: Excerpt): boolean {
  return /[?？؟]$/.test(text);
}
