import { unique } from "../core/lists.js";
import { classifyLines } from "./density.js";
import { clip } from "./fit.js";
import { sentences } from "./sentences.js";
import { terms } from "./terms.js";

// This file splits a message into excerpts (sentences, headings and lines of data), from which summaries are
// assembled.

export interface Excerpt {
  text: string;
  /** The kind of excerpt, where `data` is a line of code, of a log or of a table. */
  kind: "sentence" | "heading" | "data";
  startsLine: boolean;
}

const EXCERPT_CHARACTERS = 420;
/** In a long text, only this many characters at the start and at the end are read. */
const READ_CHARACTERS = { start: 24_000, end: 4000 };
/** Matches a horizontal rule, or the line under a table's header. */
const DECORATION = /^[-=*_|:\s─━]+$/;
/** Matches three words in a row, which shows that a line is prose even if it has code in backticks. */
const RUNNING_WORDS = /\p{L}[,:]? \p{Ll}{2,} \p{Ll}+\b/u;
/** Matches the start of a log line: a file name with a line number, a time, or a tag such as "[main]". */
const LOG_LINE =
  /^(?:\S+\.\w+:\d+|\W?\d{4}[-/]\d\d[-/]\d\d[ T]\d|\d\d:\d\d:\d\d|\[[\w:-]+\] |(?:---|===) [A-Z])/;
const LIST_ITEM = /^(?:[-*]|\d{1,2}\.) \S/;

export function excerpts(text: string): Excerpt[] {
  const sampled =
    text.length > READ_CHARACTERS.start + READ_CHARACTERS.end
      ? `${text.slice(0, READ_CHARACTERS.start)}\n${text.slice(-READ_CHARACTERS.end)}`.toWellFormed()
      : text;
  let fenced = false;
  return sampled.split(/[\n\r\u2028\u2029]/).flatMap((raw): Excerpt[] => {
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
  if (LIST_ITEM.test(line) || (line.includes("`") && RUNNING_WORDS.test(line))) return "sentence";
  return classifyLines(line.slice(0, 2000))[0]?.dense ? "data" : "sentence";
}

/** Removes the Markdown that only costs tokens: bold markers, and the targets of links to local files. */
export function withoutMarkup(text: string): string {
  return text
    .replace(/(?<![\w*/])\*\*(?=[\p{L}\d`"[])([^*\n]{1,200})\*\*/gu, "$1")
    .replace(/\[([^\][\n]{1,200})\]\(<?\/[^)\n]{1,500}\)/g, "$1");
}

/** Matches an English sentence in which an agent announces its next step, such as "Now let me run the tests".
 *  Such a sentence is of no use once the step has been taken. */
const ANNOUNCEMENT =
  /^(?:(?:ok(?:ay)?|good|great|perfect|now|first|next|then|and|so|also|finally)[,.!]? +(?:[-—] )?)*(?:let me|let['’]s|I['’]ll|I will|I need to|I want to|I['’]m (?:\w+ )?\w+ing)\b|^(?:now|need to)\b.*:$/i;

export function isAnnouncement({ text }: Excerpt): boolean {
  return ANNOUNCEMENT.test(text);
}

/** A sentence with fewer words is only a verdict or a label, such as "All done." */
const MIN_STATEMENT_WORDS = 6;

/** Returns whether an excerpt is a sentence that stands alone, rather than an introduction to what
 *  follows. */
export function isStatement(excerpt: Excerpt): boolean {
  const { kind, text } = excerpt;
  // Chinese and Japanese have no spaces, and about two characters to a word.
  const words = /[。！]/.test(text) ? text.length / 2 : (text.match(/\S*[\p{L}\d]\S*/gu)?.length ?? 0);
  return (
    kind === "sentence" && words >= MIN_STATEMENT_WORDS && !text.endsWith(":") && !isAnnouncement(excerpt)
  );
}

/** A statement with fewer index terms, such as "Now I have a complete picture.", carries no information. */
const MIN_INFORMATIVE_TERMS = 4;
/** Matches a heading or a label under which an agent gives its conclusion. */
const CONCLUSION =
  /^(?:#+ )?(?:(?:my|overall|final|the) )?(?:summary|verdict|conclusion|recommendations?|root cause|bottom line|tl;dr)\b/i;

/** Returns the excerpts that give a reply's main point. The main point is the opening sentence if that is an
 *  informative statement. Otherwise it is the first such statement in the reply's conclusion, or failing
 *  that, in the whole reply. A short opening verdict is included too. If the statement is a list item, the
 *  line that introduces the list is also included. */
export function mainPointOf(replyExcerpts: readonly Excerpt[]): Excerpt[] {
  const isInformative = (excerpt: Excerpt): boolean =>
    isStatement(excerpt) && terms(excerpt.text).length >= MIN_INFORMATIVE_TERMS;
  const [opening] = replyExcerpts;
  const conclusionIndex =
    opening && isInformative(opening) ? -1 : replyExcerpts.findIndex(({ text }) => CONCLUSION.test(text));
  const statement =
    replyExcerpts.slice(Math.max(0, conclusionIndex)).find(isInformative) ??
    replyExcerpts.find(isInformative) ??
    replyExcerpts.find(isStatement);
  if (!opening || !statement) return replyExcerpts.slice(0, 2);
  const isVerdict = opening.kind === "sentence" && /[.!]$/.test(opening.text) && !isAnnouncement(opening);
  const above = replyExcerpts
    .slice(0, replyExcerpts.indexOf(statement))
    .findLast(({ text }) => !LIST_ITEM.test(text));
  const introduces =
    above && LIST_ITEM.test(statement.text) && (above.kind === "heading" || above.text.endsWith(":"));
  return unique([...(isVerdict ? [opening] : []), ...(introduces ? [above] : []), statement]);
}

export function isQuestion({ text }: Excerpt): boolean {
  return /[?？؟]$/.test(text);
}
