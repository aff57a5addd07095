// A PostgreSQL text cannot contain NUL, and node:sqlite truncates text at NUL. So NUL is stored as the
// noncharacter U+FFFF followed by "0", and a real U+FFFF is stored as U+FFFF followed by "1".

/** Matches NUL, U+FFFF and surrogates. An unpaired surrogate is not valid Unicode, and must be replaced. */
const MAY_NEED_ESCAPING = /[\0\ud800-\udfff\uffff]/;

export function escapeText(text: string): string {
  if (!MAY_NEED_ESCAPING.test(text)) return text;
  return text.toWellFormed().replaceAll("\uffff", "\uffff1").replaceAll("\0", "\uffff0");
}

export function unescapeText(text: string): string {
  return text.includes("\uffff") ? text.replaceAll("\uffff0", "\0").replaceAll("\uffff1", "\uffff") : text;
}
