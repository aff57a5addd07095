import type { Span } from "./passages.js";

// Takes out what a user has put between <private> tags.

/** JSON text may escape the brackets and the slash. */
const TAG = /(?:<|\\u003c)\s{0,4}(\\?\/)?\s{0,4}private(?:\s[^<>\n]{0,200}?)?\s{0,4}(?:>|\\u003e)/gi;
const SIGN = /(?:<|\\u003c)[\s\\/]{0,8}private/i;
/** A line that starts with a time, a date or a process, as those of macOS's logs do. */
const LOG_LINE =
  /^\W{0,3}(?:(?:default|error|fault|info|debug)\s+)?(?:\d\d:\d\d:\d\d|\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d|[A-Z][a-z]{2} +\d+ \d\d:\d\d|[\w.]+\[\d+(?::\w+)?\])/;
const MARK = "[private]";

export function mayHavePrivateTags(text: string): boolean {
  return SIGN.test(text);
}

/** macOS writes `<private>` into its logs in place of a value. Such a word is on a line of a log, or is the last
 *  word of a line in a code block or in a text that has such a log. */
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
  // The offsets are asked about in order, so the blocks are passed through only once.
  let next = 0;
  const isInBlock = (offset: number): boolean => {
    while ((blocks[next]?.end ?? Infinity) <= offset) next += 1;
    return offset > (blocks[next]?.start ?? Infinity);
  };
  const isAmongLog = (offset: number): boolean =>
    offset > (inLog[0] ?? offset) && offset < (inLog.at(-1) ?? 0);
  return new Set([...inLog, ...atLineEnd.filter((offset) => isInBlock(offset) || isAmongLog(offset))]);
}

/** Whether an opening tag reads as something else, wherever it stands: a type as in `List<Private>`, a slot as in
 *  `<private key>`, or a withheld value as in `uid=<private>` and `to <private>, port 80`. */
function isLookAlike(text: string, tag: string, offset: number): boolean {
  const before = text.slice(Math.max(0, offset - 200), offset);
  const after = text.slice(offset + tag.length, offset + tag.length + 40);
  if (tag === "<Private>") return /\w$/.test(before);
  if (tag !== "<private>") return /private\s+\w/i.test(tag) && !tag.includes("=");
  const isLastOfSeveral = /<private>[,; ][^<\n]*\w[ =]$/.test(before) && /^(?:\r?\n|$)/.test(after);
  return /^[,;)]/.test(after) || (before.endsWith("=") && /^ \w+=/.test(after)) || isLastOfSeveral;
}

/** The outermost pairs of tags, and where the first tag is that is never closed. A closing tag belongs to a
 *  placeholder only if no other tag is open. */
function readTags(text: string): { closed: Span[]; unclosed: number | undefined } {
  // An opening tag between backticks is only being written about.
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

/** Where a `<private>` that is never closed starts, or -1. */
export function openPrivate(text: string): number {
  return readTags(text).unclosed ?? -1;
}

/** With `toEnd`, a tag that is never closed hides the rest of the text. */
export function withoutPrivate(text: string, toEnd: boolean): string {
  const { closed, unclosed } = readTags(text);
  const hidden =
    toEnd && unclosed !== undefined
      ? [...closed.filter(({ start }) => start < unclosed), { start: unclosed, end: text.length }]
      : closed;
  let kept = "";
  let from = 0;
  for (const { start, end } of hidden) {
    kept += text.slice(from, start) + MARK;
    from = end;
  }
  return kept + text.slice(from);
}
