// NUL cannot be in a PostgreSQL text, and node:sqlite cuts a text off at it. So it is stored as the
// noncharacter U+FFFF and "0", and a true U+FFFF as U+FFFF and "1".

export function escapeText(text: string): string {
  if (!/[\0\ud800-\udfff\uffff]/.test(text)) return text;
  return text.toWellFormed().replaceAll("\uffff", "\uffff1").replaceAll("\0", "\uffff0");
}

export function unescapeText(text: string): string {
  return text.includes("\uffff") ? text.replaceAll("\uffff0", "\0").replaceAll("\uffff1", "\uffff") : text;
}
