import { wordRarity } from "./tokens.js";

// Finds the values that a flag, a variable, a field or a sentence names as a password or a key. Code is full of
// look-alikes, such as `password = readPassword()`, and a redaction cannot be undone. So the less certain a
// name or its place is, the more the value itself must look like a secret.

export type SecretKind = "password" | "key";
type Replace = (kind: SecretKind) => string;

/** How sure it is that what stands in a place is a literal value, and no code or prose. */
type Place = "literal" | "bare" | "prose";

/** A value in quotation marks, which may be escaped as in JSON text, or one that ends where a shell's word would.
 *  What follows the end of a JSON string is no value. */
const VALUE = String.raw`(?:(?<quote>\\*"|'|${"`"})(?![\s,:}\]])(?<quoted>(?:[^"\\\n]|\\\\){1,200}?)\k<quote>|(?<bare>[^\s"'${"`"}\\<>;|=(][^\s"'${"`"}\\<>;|]{0,199}))`;
const NAME_END = "pass(?:w(?:or)?d|phrase|code)?|pwd|secret|token|key|credentials?";
const SPACE = String.raw`[ \t]`;

/** It starts with the name's last word, which is far faster to look for than its first. */
const NAMED = new RegExp(
  String.raw`(?:${NAME_END})(?<=(?<name>[\w.-]{1,60}))(?<separator>(?:\\*["'\]]|\*\*){0,2}${SPACE}{0,20}(?::=|=>|[:=])(?:\*\*)?${SPACE}{0,20}|>|${SPACE}(?:(?:(?:for|of|to|on)(?: [\w.@'-]+){1,3} )?(?:is now|is|was|will be):? )?)(?=${VALUE})`,
  "gi",
);

const LINE = String.raw`(?:[^\n|;&\\]|\\+[\n"]|\\\\\\n){0,300}?`;
/** Commands and statements with a password in a place of their own. */
const COMMANDS = new RegExp(
  `(?<before>${[
    String.raw`(?:mysql|mariadb)[\w-]*${LINE} -p`,
    "sshpass -p ?",
    `(?:(?:docker|podman|helm registry|oc|az) login|mongo(?:sh|dump|restore|export|import)?(?= -))${LINE} -p `,
    `redis-cli${LINE} -a `,
    `(?:sqlcmd|bcp)${LINE} -P `,
    `ldap(?:search|add|modify)${LINE} -w `,
    String.raw`curl${LINE} (?:-u ?|--user[ =])\\?["']?[\w.@$-]*:`,
    String.raw`login [\w.@-]+(?:\s|\\n)+password (?=[^\s\\]+(?:$|[\n\\"]| account| machine))`,
    "(?:IDENTIFIED(?: WITH \\w+)? BY|identified by|PASSWORD|with password) (?=')",
    String.raw`[Aa]uthorization\\?["']?: ?\\?["']?(?:Basic|[Tt]oken) (?=[\w+/=]{12})`,
  ].join("|")})${VALUE}`,
  "g",
);
const COMMAND_SIGN =
  /mysql|mariadb|sshpass|login |mongo|redis-cli|sqlcmd|bcp |ldap|curl|IDENTIFIED|identified by|PASSWORD '|with password|uthorization/;

/** A variable, a template's slot, a path, an address, or a value that has been hidden already. */
const PLACEHOLDER =
  /^(?:\$[{(A-Za-z_]|\$\d$|[{[<]|%[\w(]|[~.]{0,2}\/|--?[a-z]|@\w+\/)|:\/\/|\$\{|\{\{|^(.)\1*$|\*\*\*|\.\.\.|…|xxxx|redacted|^(?:your|my|the|some|insert|enter)[_ -]|example|placeholder|[_-]here$/i;
const NO_VALUE = /^(?:true|false|yes|no|on|off|null|nil|none|undefined|\d{1,3})$/i;
/** Test data that only says what it stands for. */
const SELF_DESCRIBING =
  /^(?:(?:test|fake|dummy|mock|bad|wrong|old|new|my|valid|invalid|expired|api|access|refresh|auth|user|current)[_ -]?)*(?:pass(?:word|wd|phrase)?|pw|secret|token|key|test|fake|dummy)$/i;
/** A call, a member, an index or a type. */
const CODE = /^[&*!]*[A-Za-z_][\w]*(?:(?:\??\.|::|->)[A-Za-z_#]|[([{])/;
const PASSWORD_NAME = /(?:pass(?:w(?:or)?d|phrase|code)|pwd|[_.-]pass)$/i;
const KEY_NAME =
  /(?:secret|token|credentials?|(?:api|access|secret|private|auth|signing|encryption|license|master|account|subscription|app|client|service)[_.-]?key)$/i;
/** Tokens and keys that open nothing. */
const HARMLESS_NAME =
  /(?:page|next|prev|continuation|sync|cancel\w*|csrf|xsrf|idempotency|public|publishable|pub|cache|primary|partition|sort|[be]os|pad|unk|sep)[_.-]?(?:token|key)$|^(?:old)?pwd$/i;
/** Above this, a word is not in the dictionary of `wordRarity`. */
const UNKNOWN_WORD = 0.999;

function kindOf(name: string): SecretKind | undefined {
  if (name !== "Pwd" && HARMLESS_NAME.test(name)) return undefined;
  if (PASSWORD_NAME.test(name)) return "password";
  return KEY_NAME.test(name) || /^[A-Z\d_]+_KEY$/.test(name) ? "key" : undefined;
}

/** Whether a value is like nothing that a person would write as a word, a name or a version. */
function looksRandom(value: string): boolean {
  const changes = value.match(/\d(?=[A-Za-z])|[A-Za-z](?=\d)/g)?.length ?? 0;
  const caseChanges = value.match(/[a-z][A-Z]/g)?.length ?? 0;
  const isMixed =
    changes >= 3 ||
    (changes >= 1 && /[A-Z]/.test(value) && /[a-z]/.test(value) && caseChanges * 5 >= value.length);
  return (
    value.length >= 8 &&
    /^[\w+/=.~!@#%^*:-]+$/.test(value) &&
    (isMixed || (value.length >= 16 && caseChanges * 5 >= value.length))
  );
}

/** Passwords mix letters with digits or signs. Names in code that do so mostly have "password" in them. */
function looksLikePassword(value: string): boolean {
  const isName =
    /^[A-Za-z_]\w*$/.test(value) &&
    /[a-z]Pass|_pass|pass\w*_|passw(?:or)?d[A-Z]|^(?:u?int|float|sha|md|base|utf|argon)\d/.test(value);
  return (
    value.length >= 6 &&
    !isName &&
    ((/\p{L}/u.test(value) && /\d|[!@#%^&*+?~]\w|\w[!@#%^&*+~]/.test(value)) || /^\d+$/.test(value))
  );
}

/** A key that a person made up, such as `walnut2024`. Made-up keys in tests mostly have hyphens. */
function looksChosen(value: string): boolean {
  return /^[A-Za-z]{4,}[!@#%^&*+]?\d{2,}[\w!@#%^&*+]*$/.test(value) && looksLikePassword(value);
}

function isSecret(value: string, kind: SecretKind, place: Place): boolean {
  if (PLACEHOLDER.test(value) || NO_VALUE.test(value) || SELF_DESCRIBING.test(value)) return false;
  if (CODE.test(value) && (place !== "literal" || value.includes("("))) return false;
  if (kind === "key") return looksRandom(value) || (place !== "prose" && looksChosen(value));
  if (place === "literal")
    return !/\s/.test(value) || !/pass|required|invalid|must|^\p{Lu}\p{Ll}+ /iu.test(value);
  const isUnknownWord =
    place === "bare" && /^[a-z]{8,}$/.test(value) && !/pass/.test(value) && wordRarity(value) > UNKNOWN_WORD;
  return looksLikePassword(value) || isUnknownWord;
}

/** Undefined where the separator joins no name to a value. */
function placeOf(name: string, separator: string, isQuoted: boolean, following: string): Place | undefined {
  const isFlag = name.startsWith("-");
  if (separator === ">") return following.startsWith("</") ? "literal" : undefined;
  if (/^[ \t]$/.test(separator) && !isFlag)
    return /^password$/i.test(name) && !isQuoted ? "prose" : undefined;
  if (/^[ \t]\w/.test(separator)) return isQuoted ? "bare" : "prose";
  if (isQuoted) return "literal";
  // A variable of the environment, or a flag. In `connect(password=given)`, the value is a name.
  if (
    separator === "=" &&
    (isFlag || /^[A-Z][A-Z\d_]+$|^(?:Password|Pwd)$/.test(name)) &&
    !/^[,)]/.test(following)
  )
    return "literal";
  return "bare";
}

/** Without the punctuation of the sentence or the code around it, and without the rest of a query string. */
function bareValue(word: string): string {
  return word.replace(/&[\w-]+=.*/, "").replace(/[,.:?)\]}*]+$/, "");
}

export function redactNamedSecrets(text: string, replace: Replace): string {
  const rest = COMMAND_SIGN.test(text) ? redactInCommands(text, replace) : text;
  let result = "";
  let from = 0;
  for (const { 0: matched, index, groups = {} } of rest.matchAll(NAMED)) {
    const { name = "", separator = "", quote = "", quoted, bare = "" } = groups;
    const start = index + matched.length + quote.length;
    // In JSON text, the letter of an escaped line break is no part of the name.
    const ownName =
      rest[index + matched.length - separator.length - name.length - 1] === "\\" ? name.slice(1) : name;
    const isSpelledOut =
      /^key$/i.test(ownName) && /(?:api|secret|access) $/i.test(rest.slice(Math.max(0, index - 7), index));
    const kind = isSpelledOut ? "key" : kindOf(ownName);
    if (!kind || start < from) continue;
    const value = quoted ?? bareValue(bare);
    const end = start + value.length;
    const place = placeOf(ownName, separator, quoted !== undefined, rest.slice(end, end + 2));
    if (!value || !place || !isSecret(value, kind, place)) continue;
    result += rest.slice(from, start) + replace(kind);
    from = end;
  }
  return from === 0 ? rest : result + rest.slice(from);
}

function redactInCommands(text: string, replace: Replace): string {
  return text.replace(COMMANDS, (matched: string, ...more: unknown[]) => {
    const { before = "", quote = "", quoted, bare = "" } = more.at(-1) as Record<string, string | undefined>;
    const value = quoted ?? bare.replace(/[,.)]+$/, "");
    if (!isSecret(value, "password", "literal")) return matched;
    return before + quote + replace("password") + matched.slice(before.length + quote.length + value.length);
  });
}
