const EXTENSIONS =
  "[cm]?[jt]sx?|jsonl?|py|go|rs|java|kt|rb|php|cs|cpp|cc|[ch]|hpp|swift|sh|sql|mdx?|txt|toml|ya?ml|xml|html|s?css|csv|lock|mod|ini|conf|env|log|pdf|docx|xlsx|proto|vue|svelte";
/** Matches a file name with a known extension, and its parent folder if there is one. */
const FILE = new RegExp(
  String.raw`(?<![\w.-])(?:[\w.-]{1,40}/)?[\w-][\w.-]{0,60}\.(?:${EXTENSIONS})(?![\w/])`,
  "g",
);
const WORD = /\b[A-Za-z]\w{3,59}\b/g;
/** Matches the join in a camelCase or snake_case identifier. */
const COMPOUND = /[a-z][A-Z]|[A-Za-z\d]_+[A-Za-z\d]/;
/** Matches generated ids and encoded data, which would otherwise pass for identifiers. */
const RANDOM = /(?:\d[A-Za-z_]+){3}|\d{5}|^(?:toolu|call|msg|sum|ses|file)_\w{20}/;

/** Returns the distinct file names and camelCase or snake_case identifiers in a text. */
export function namesIn(text: string): Set<string> {
  const identifiers = (text.replace(FILE, " ").match(WORD) ?? []).filter(
    (word) => COMPOUND.test(word) && !RANDOM.test(word),
  );
  return new Set([...(text.match(FILE) ?? []), ...identifiers]);
}
