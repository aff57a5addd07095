// Agents often write code without backticks, and Markdown takes the marks in it for emphasis.

const IDENTIFIER = /^__\w+__$/;
/** Only ASCII counts, since scripts without spaces have emphasis in the middle of a run of letters. */
const CODE_BEFORE = /[A-Za-z\d/.)\]=]$/;
const CODE_AFTER = /^(?:[A-Za-z\d(]|[./][\w*])/;

/** Whether what Markdown reads as emphasis is more likely code, as in `__init__.py`, `2*3*4` or `~/a:~/b`.
 *  `before` and `after` are the source text on each side of it. */
export function isCode(before: string, emphasis: string, after: string): boolean {
  if (emphasis.startsWith("~")) return !emphasis.startsWith("~~");
  if (IDENTIFIER.test(emphasis)) return true;
  // Bold text often touches punctuation, as in "**read**/**write**". Powers and globs touch more.
  if (/^\*\*[^/.]/.test(emphasis)) return /[A-Za-z\d]$/.test(before);
  return CODE_BEFORE.test(before) || CODE_AFTER.test(after);
}
