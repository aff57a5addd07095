// Agents often write code without backticks, and Markdown then mistakes its `_`, `*` and `~` for emphasis.

/** A name such as `__init__`. */
const IDENTIFIER = /^__\w+__$/;
/** A character that suggests code when it comes just before emphasis, such as the "2" in `2*3*4`. Only ASCII
 *  letters count, because scripts without spaces, such as Chinese, have real emphasis between letters. */
const CODE_BEFORE = /[A-Za-z\d/.)\]=]$/;
/** Text that suggests code when it comes just after emphasis, such as "4", "(" or ".py". */
const CODE_AFTER = /^(?:[A-Za-z\d(]|[./][\w*])/;
/** The two stars that start bold text. If a slash or a dot follows the stars, they start a glob instead. */
const BOLD_START = /^\*\*[^/.]/;

/** Returns whether text that Markdown parsed as emphasis is more likely code, as in `__init__.py`, `2*3*4` or
 *  `~/a:~/b`. `before` and `after` are the source text on each side of the emphasis. */
export function isCode(before: string, emphasis: string, after: string): boolean {
  if (emphasis.startsWith("~")) return !emphasis.startsWith("~~");
  if (IDENTIFIER.test(emphasis)) return true;
  // Real bold text often touches punctuation, as in "**read**/**write**". So it counts as code only after a
  // letter or a digit, as in the powers `2**3**4`.
  if (BOLD_START.test(emphasis)) return /[A-Za-z\d]$/.test(before);
  return CODE_BEFORE.test(before) || CODE_AFTER.test(after);
}
