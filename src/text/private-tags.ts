import type { Span } from "./passages.js";

// This file removes the text that a user has put between <private> tags.

/** Matches an opening or a closing tag, whose brackets and slash may be escaped as in JSON. */
const TAG = /(?:<|\\u003c)\s{0,4}(\\?\/)?\s{0,4}private(?:\s[^<>\n]{0,200}?)?\s{0,4}(?:>|\\u003e)/gi;
const PREFILTER = /(?:<|\\u003c)[\s\\/]{0,8}private/i;
/** Matches a line that starts with a time, a date or a process name, as the lines of macOS logs do. */
const LOG_LINE =
  /^\W{0,3}(?:(?:default|error|fault|info|debug)\s+)?(?:\d\d:\d\d:\d\d|\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d|[A-Z][a-z]{2} +\d+ \d\d:\d\d|[\w.]+\[\d+(?::\w+)?\])/;
const REPLACEMENT = "[private]";

export function mayHavePrivateTags(text: string): boolean {
  return PREFILTER.test(text);
}

/** Returns the offsets at which `<private>` is not a tag, but the placeholder that macOS writes into its logs
 *  in place of a value. It counts as a placeholder anywhere on a log line. It also counts at the end of
 *  another line, if that line is in a code block or between log lines. */
function findPlaceholders(text: string, offsets: readonly number[]): Set<number> {
  const inLog: number[] = [];
  const atLineEnd: number[] = [];
  for (const offset of offsets) {
    const before =
      text
        .slice(Math.max(0, offset - 1000), offset)
        .split(/\n|\\n/)
        .at(-1) ?? "";
    const after = text.slice(offset + "<private>".length, offset + 200);
    if (!text.startsWith("<private>", offset) || /^[\p{L}\d]/u.test(after)) continue;
    if (LOG_LINE.test(before)) inLog.push(offset);
    else if (/\S/.test(before) && /^(?:[,;)\]}]|\W*?(?:\r?\n|$))/.test(after)) atLineEnd.push(offset);
  }
  const blocks = [...text.matchAll(/^```[\s\S]*?^```/gm)].map(({ index, 0: block }) => ({
    start: index,
    end: index + block.length,
  }));
  // The offsets are checked in ascending order, so one pass through the blocks is enough.
  let blockIndex = 0;
  const isInBlock = (offset: number): boolean => {
    while ((blocks[blockIndex]?.end ?? Infinity) <= offset) blockIndex += 1;
    return offset > (blocks[blockIndex]?.start ?? Infinity);
  };
  const isBetweenLogLines = (offset: number): boolean =>
    offset > (inLog[0] ?? offset) && offset < (inLog.at(-1) ?? 0);
  return new Set([...inLog, ...atLineEnd.filter((offset) => isInBlock(offset) || isBetweenLogLines(offset))]);
}

/** Returns whether an opening tag is really something else: a type as in `List<Private>`, a template slot as
 *  in `<private key>`, or a withheld value as in `uid=<private>` and `to <private>, port 80`. */
function isLookAlike(text: string, tag: string, offset: number): boolean {
  const before = text.slice(Math.max(0, offset - 200), offset);
  const after = text.slice(offset + tag.length, offset + tag.length + 40);
  if (tag === "<Private>") return /\w$/.test(before);
  if (tag !== "<private>") return /private\s+\w/i.test(tag) && !tag.includes("=");
  const isLastOfSeveral = /<private>[,; ][^<\n]*\w[ =]$/.test(before) && /^(?:\r?\n|$)/.test(after);
  return /^[,;)]/.test(after) || (before.endsWith("=") && /^ \w+=/.test(after)) || isLastOfSeveral;
}

/** Returns the spans of the outermost pairs of tags, and the offset of the first tag that is never closed. A
 *  closing tag is paired with a placeholder only if no real tag is open. */
function findPrivateSpans(text: string): { closed: Span[]; unclosed: number | undefined } {
  // An opening tag between backticks is only a mention of the tag, and is ignored.
  const tags = [...text.matchAll(TAG)].filter(
    ({ 0: tag, 1: closing, index }) => closing || text[index - 1] !== "`" || text[index + tag.length] !== "`",
  );
  const placeholders = findPlaceholders(
    text,
    tags.flatMap(({ 1: closing, index }) => (closing ? [] : index)),
  );
  const closed: Span[] = [];
  const open: number[] = [];
  let lastPlaceholder: number | undefined;
  for (const { 0: tag, 1: closing, index } of tags) {
    if (!closing && (placeholders.has(index) || isLookAlike(text, tag, index))) lastPlaceholder = index;
    else if (!closing) open.push(index);
    else {
      const start = open.pop() ?? lastPlaceholder;
      lastPlaceholder = undefined;
      if (start === undefined) continue;
      while ((closed.at(-1)?.start ?? -1) > start) closed.pop();
      closed.push({ start, end: index + tag.length });
    }
  }
  return { closed, unclosed: open[0] };
}

/** Returns the offset of the first `<private>` tag that is never closed, or -1 if there is none. */
export function unclosedPrivateOffset(text: string): number {
  return findPrivateSpans(text).unclosed ?? -1;
}

/** Replaces each private span with "[private]". With `toEnd`, an unclosed tag hides the rest of the text. */
export function withoutPrivate(text: string, toEnd: boolean): string {
  const { closed, unclosed } = findPrivateSpans(text);
  const hidden =
    toEnd && unclosed !== undefined
      ? [...closed.filter(({ start }) => start < unclosed), { start: unclosed, end: text.length }]
      : closed;
  let kept = "";
  let copiedUpTo = 0;
  for (const { start, end } of hidden) {
    kept += text.slice(copiedUpTo, start) + REPLACEMENT;
    copiedUpTo = end;
  }
  return kept + text.slice(copiedUpTo);
}
