import { wordRarity } from "./tokens.js";

// This file finds values that a flag, a variable, a field or a sentence labels as a password or a key. Code
// is full of look-alikes, such as `password = readPassword()`, and a redaction cannot be undone. So the less
// certain the name and the position are, the more the value itself must look like a secret.

export type SecretKind = "password" | "key";
type Replace = (kind: SecretKind) => string;

/** The kind of place in which a value stands. A `literal` position holds only literal values, a `bare`
 *  position may also hold an identifier, and a `prose` position may hold any word. */
type Position = "literal" | "bare" | "prose";

/** A name, the value that is assigned to it, and the text before and after the two. */
interface Assignment {
  before: string;
  name: string;
  separator: string;
  isQuoted: boolean;
  value: string;
  after: string;
}

/** Matches a value in quotation marks, which may be escaped as in JSON, or an unquoted value up to the end of
 *  a shell word. It does not mistake the closing quotation mark of a JSON string for the start of a value. */
const VALUE = String.raw`(?:(?<quote>\\*"|'|${"`"})(?![\s,:}\]])(?<quoted>(?:[^"\\\n]|\\\\){1,200}?)\k<quote>|(?<bare>[^\s"'${"`"}\\<>;|=(][^\s"'${"`"}\\<>;|]{0,199}))`;
const NAME_END = "pass(?:w(?:or)?d|phrase|code)?|pwd?|secret|token|key|credentials?";
/** Matches what may follow the last word of a name, as in `DB_PASSWORD_PROD` and `SECRET_KEY_BASE`. */
const NAME_SUFFIX = String.raw`[_-]?\d{1,2}|_(?:prod|production|staging|dev|base)`;
const SPACE = String.raw`[ \t]`;
const QUOTE = String.raw`\\{0,7}["']`;
/** Matches what stands between a name and its value. */
const SEPARATOR = [
  // This matches a declaration with a type, as in `password: string = "`.
  String.raw`: ?\w{1,20} = (?=${QUOTE})`,
  // This matches a field, a variable or a flag, as in `"password": ` and `PASSWORD=`.
  String.raw`(?:${QUOTE}|\]|\*\*){0,2}${SPACE}{0,20}(?::=|=>|[:=])(?:\*\*)?${SPACE}{0,20}`,
  // This matches a name and a value in separate fields, as in `name="password" value=`.
  String.raw`(?:${QUOTE})?,?(?:\s|\\n){0,40}(?:${QUOTE})?value(?:${QUOTE})?[:=] ?`,
  // This matches arguments, as in `define("DB_PASSWORD", "` and `setPassword("`.
  String.raw`(?:${QUOTE}, ?|\()(?=${QUOTE})`,
  // This matches an XML element, as in `<password>`.
  ">",
  // This matches a sentence, as in `password for the till is `.
  String.raw`${SPACE}(?:(?:(?:for|of|to|on)(?: [\w.@'-]{1,60}){1,3}(?:: | ))?(?:(?:is now|is|was|will be):? |(?<=: )))?`,
].join("|");

/** Matches a secret's name and separator before a value. The pattern starts at the name's last word and looks
 *  back for the rest, which is much faster than starting at the first word. */
const NAMED_VALUE = new RegExp(
  String.raw`(?:${NAME_END})(?<=(?<name>[\w.-]{1,60}))(?<suffix>${NAME_SUFFIX})?(?<separator>${SEPARATOR})(?=${VALUE})`,
  "gi",
);
/** This many characters on each side of an assignment are examined. */
const CONTEXT_CHARACTERS = 16;

/** Matches the arguments between a command's name and its password flag. */
const ARGUMENTS = String.raw`(?:[^\n|;&\\]|\\{1,7}[\n"]|\\\\\\n){0,300}?`;
/** Matches commands and statements that take a password at a fixed position, such as `mysql -pSECRET`. */
const COMMANDS = new RegExp(
  `(?<before>${[
    String.raw`(?:mysql|mariadb)[\w-]{0,20}(?= )${ARGUMENTS} -p`,
    "sshpass -p ?",
    `(?:(?:docker|podman|helm registry|oc|az) login|mongo(?:sh|dump|restore|export|import)?(?= -))${ARGUMENTS} -p `,
    `redis-cli${ARGUMENTS} -a `,
    `(?:sqlcmd|bcp)${ARGUMENTS} -P `,
    String.raw`zip(?: -\w{1,5}){0,3} -P `,
    "-pass(?:in|out)? pass:",
    `ldap(?:search|add|modify)${ARGUMENTS} -w `,
    String.raw`curl${ARGUMENTS} (?:-u ?|--user[ =])\\?["']?[\w.@$-]*:`,
    String.raw`(?:machine [\w.-]{1,200}|default)(?:\s|\\n){1,20}login [\w.@-]+(?:\s|\\n)+password (?=[^\s\\]+(?:$|[\n\\"]| account| machine))`,
    "(?:IDENTIFIED(?: WITH \\w+)? BY|identified by|PASSWORD|with password) (?=')",
    String.raw`[Aa]uthorization\\?["']?: ?\\?["']?(?:Basic|[Tt]oken) (?=[\w+/=]{12})`,
  ].join("|")})${VALUE}`,
  "g",
);
/** A quick test that passes for every text in which `COMMANDS` can match. */
const COMMAND_PREFILTER =
  /mysql|mariadb|sshpass|login |mongo|redis-cli|sqlcmd|bcp |zip -| pass:|ldap|curl|IDENTIFIED|identified by|PASSWORD '|with password|uthorization/;

/** Matches a variable, a template placeholder, a path, a URL, or a value that is already masked. */
const PLACEHOLDER =
  /^(?:\$[{(A-Za-z_]|\$\d$|[{[<]|%[\w(]|[~.]{0,2}\/|--?[a-z]|@\w+\/)|:\/\/|\$\{|\{\{|^(.)\1*$|\*\*\*|\.\.\.|…|xxxx|redacted|^(?:your|my|the|some|insert|enter)[_ -]\D*$|example|placeholder|[_-]here$/i;
/** Matches a flag's value, a type, a validation rule, a version or a pair of ports. */
const NON_SECRET_VALUE =
  /^(?:true|false|yes|no|on|off|null|nil|none|undefined|enabled|disabled|hidden|masked|optional|required(?:\|.*)?|str|string|text|value|\d{1,3}|[\^~]?\d{1,3}\.\d{1,3}\.\d{1,3}|\d{2,5}:\d{2,5})$/i;
/** Matches test data or a label that only describes itself, such as "fake_token". */
const SELF_DESCRIBING =
  /^(?:(?:test|fake|dummy|mock|bad|wrong|old|new|my|valid|invalid|expired|api|access|refresh|auth|user|current)[_ -]?)*(?:pass(?:word|wort|wd|phrase)?|contraseña|senha|пароль|密码|pw|secret|token|key|test|fake|dummy)$|^(?:[a-z]+[_/-])+password$|^password(?:[_/-][a-z]+)+$/i;
/** Matches the start of an expression in code, such as `read(`, `config.key` or `env[`. */
const CODE = /^[&*!]*[A-Za-z_][\w]*(?:(?:\??\.|::|->)[A-Za-z_#]|[([{])/;
/** Matches a pointer, a YAML anchor or tag, a snake_case name, or a list of options. */
const NAME_IN_CODE = /^[&*!][a-z_]+\d?$|^(?:[a-z]+_)+[a-z]+\d?$|^(?:[A-Z]+_)+[A-Z]+\d?$|^[a-z]+=\w+,/;
/** Matches words with digits that describe passwords, such as "SHA-256" and "12-character". */
const TECHNICAL_WORD =
  /^(?:u?int|float|n?varchar|sha|md|base|utf|argon|aes|rsa|pbkdf)-?\d{1,3}(?:-[a-z]+)?$|^\d\w{0,2}-[a-z]+$/i;
const PASSWORD_NAME =
  /(?:pass(?:w(?:or)?d|phrase|code)|pwd|[_.-]p(?:ass|w)|(?:db|user|admin|smtp|require|store|key)pass)$/i;
/** Matches names that seldom hold a password: actions such as `resetPassword`, and "pass" or "pwd" alone. */
const UNLIKELY_PASSWORD_NAME =
  /(?:^|[_.-])(?:on)?(?:forgot|confirm|show|hide|toggle|use|has|is|require|ask|reset|change|generate|validate|check)[_-]?password$|^(?:pass|pwd?)$/i;
const KEY_NAME =
  /(?:secret|token|credentials?|(?:api|access|secret|private|auth|signing|encryption|license|master|account|subscription|app|client|service)[_.-]?key)$/i;
/** Matches the names of environment variables that often hold a key which a person made up, like a
 *  password. */
const CHOSEN_KEY_NAME = /^[A-Z\d_]*(?:SECRET|(?:API|SECRET)_?KEY)$/;
/** Matches names that only resemble secrets, such as `nextPageToken`, `second_pass` and `--no-password`. */
const HARMLESS_NAME =
  /(?:page|next|prev|continuation|sync|cancel\w*|csrf|xsrf|idempotency|public|publishable|pub|cache|primary|partition|sort|object|gpg|[be]os|pad|unk|sep)[_.-]?(?:token|key)$|(?:first|second|third|last|next|single|multi|render|compiler|tests|low|high)[_.-]pass$|^--(?:no|ask|skip)-|^oldpwd$/i;
/** Matches the text before a name whose colon is no assignment: a ternary, a `case`, or a Vue binding. */
const NO_ASSIGNMENT_BEFORE = /(?: \? |\bcase )\\*["']?$|(?:^|\s|v-model|v-bind):$/;
/** A word whose `wordRarity` is above this is not in the tokenizer's vocabulary. */
const UNKNOWN_WORD_RARITY = 0.999;

function kindOf({ before, name }: Assignment): SecretKind | undefined {
  if (HARMLESS_NAME.test(name) || name === "PWD") return undefined;
  if (PASSWORD_NAME.test(name) || /^(?:pass|pw)$/.test(name)) return "password";
  const isSpelledOut = /^key$/i.test(name) && /(?:api|secret|access) $/i.test(before);
  return isSpelledOut || KEY_NAME.test(name) || /^[A-Z\d_]+_KEY$/.test(name) ? "key" : undefined;
}

/** Returns whether a value looks generated, rather than like a word, a name or a version. */
function looksRandom(value: string): boolean {
  const digitLetterChanges = value.match(/\d(?=[A-Za-z])|[A-Za-z](?=\d)/g)?.length ?? 0;
  const caseChanges = value.match(/[a-z][A-Z]/g)?.length ?? 0;
  const oftenChangesCase = caseChanges * 5 >= value.length;
  const isMixed =
    digitLetterChanges >= 3 ||
    (digitLetterChanges >= 1 &&
      /[A-Z]/.test(value) &&
      /[a-z]/.test(value) &&
      caseChanges * 5 >= value.length);
  return (
    value.length >= 8 &&
    /^[\w+/=.~!@#%^*:-]+$/.test(value) &&
    (isMixed || (value.length >= 16 && oftenChangesCase))
  );
}

/** Returns whether a value mixes letters with digits or symbols, or is all digits, as passwords are.
 *  Identifiers that contain "pass" are excluded. */
function looksLikePassword(value: string): boolean {
  const isName = /^[A-Za-z_]\w*$/.test(value) && /[a-z]Pass|_pass|pass\w*_|passw(?:or)?d[A-Z]/.test(value);
  if (value.length < 6 || isName || NAME_IN_CODE.test(value) || TECHNICAL_WORD.test(value)) return false;
  return /^\d+$/.test(value) || (/\p{L}/u.test(value) && /\d|[!@#%^&*+?~]\w|\w[!@#%^&*+~]/.test(value));
}

/** Returns whether a value is an unknown word, or three or more words joined by hyphens. The latter cannot be
 *  an identifier. */
function looksLikePassphrase(value: string): boolean {
  if (/pass|secret|credential/.test(value)) return false;
  return (
    /^[a-z]+(?:-[a-z]+){2,}$/.test(value) ||
    (/^[a-z]{8,}$/.test(value) && wordRarity(value) > UNKNOWN_WORD_RARITY)
  );
}

/** Returns whether a value looks like a key that a person made up, such as `walnut2024`. Values with hyphens
 *  are excluded, because they are mostly fake keys in tests. */
function looksHandPicked(value: string): boolean {
  return /^[A-Za-z]{4,}[!@#%^&*+]?\d{2,}[\w!@#%^&*+]*$/.test(value) && looksLikePassword(value);
}

/** Returns whether a value only refers to a key: it is a file name, or an identifier such as
 *  `s3AccessKey2`. */
function isNameOfKey(value: string): boolean {
  return /\.[a-z]{2,4}$/.test(value) || /^[A-Za-z]\w{0,15}(?:Key|Token|Secret)\d?$/.test(value);
}

function isSecret(value: string, kind: SecretKind, position: Position): boolean {
  if (PLACEHOLDER.test(value) || NON_SECRET_VALUE.test(value) || SELF_DESCRIBING.test(value)) return false;
  if (CODE.test(value) && (position !== "literal" || /\([^!@#%^]*$/.test(value))) return false;
  if (kind === "key")
    return !isNameOfKey(value) && (looksRandom(value) || (position !== "prose" && looksHandPicked(value)));
  if (position === "literal")
    return !/\s/.test(value) || !/pass|required|invalid|must|^\p{Lu}\p{Ll}+ /iu.test(value);
  return looksLikePassword(value) || (position === "bare" && looksLikePassphrase(value));
}

/** Classifies the position of a value. Returns undefined if the separator does not assign it to the name. */
function positionOf({ before, name, separator, isQuoted, value, after }: Assignment): Position | undefined {
  const isFlag = name.startsWith("-");
  const isVariable = /^[A-Z][A-Z\d_]+$/.test(name);
  const isFileName = /\w\/$/.test(before) && separator === ":";
  if (isFileName || NO_ASSIGNMENT_BEFORE.test(before)) return undefined;
  if (separator === ">") return after.startsWith("</") ? "literal" : undefined;
  if (separator === "(") return /(?:^|\.)(?:set|with)[A-Z]/.test(name) ? "bare" : undefined;
  if (separator.includes("value")) return "bare";
  // In a list such as `["password", "address1"]`, the next item is another name.
  if (separator.includes(",")) return isFlag || /\(\\*["']$/.test(before) ? "prose" : undefined;
  if (/^[ \t]$/.test(separator)) {
    if (isFlag) return isQuoted || after.startsWith(" -") ? "literal" : "bare";
    if (/\b(?:ENV|setenv|setx|config(?:ure)? set) $/.test(before) || name === "requirepass") return "bare";
    return /^password$/i.test(name) && !isQuoted ? "prose" : undefined;
  }
  if (/^[ \t]\w/.test(separator)) return isQuoted ? "bare" : "prose";
  if (isQuoted) return "literal";
  // In YAML, a variable's value runs to the end of the line.
  if (separator === ": " && isVariable && /^[a-z]+$/.test(value) && /^(?:$|\r?\n|\\n)/.test(after))
    return "literal";
  // In a call such as `connect(password=given)`, the value is an identifier.
  const isSetting = separator === "=" && (isFlag || isVariable || /^(?:Password|Pwd)$/.test(name));
  return isSetting && !/^[,)]/.test(after) && !/^(?:[A-Z]+_)+[A-Z]+$/.test(value) ? "literal" : "bare";
}

/** Returns the kind of secret that an assignment holds, or undefined if the value is no secret. */
function secretKindOf(assignment: Assignment): SecretKind | undefined {
  const { before, name, separator, value } = assignment;
  const kind = kindOf(assignment);
  const syntacticPosition = kind && value ? positionOf(assignment) : undefined;
  if (!kind || !syntacticPosition) return undefined;
  // "Pass" usually has another meaning, as in "second pass: stage2b" and "pass: 12.5ms".
  const isInSentence = /^[ \t]\w/.test(separator) || (separator === ": " && /\w $/.test(before));
  if (/^(?:pass|pw)$/.test(name) && (isInSentence || /^\d/.test(value))) return undefined;
  const position = name !== "Pwd" && UNLIKELY_PASSWORD_NAME.test(name) ? "prose" : syntacticPosition;
  const isChosenKey = position === "literal" && CHOSEN_KEY_NAME.test(name) && !/[_./:\s-]/.test(value);
  return isSecret(value, kind, position) || (isChosenKey && isSecret(value, "password", "prose"))
    ? kind
    : undefined;
}

/** Removes trailing punctuation, and the rest of a query string, from an unquoted value. */
function trimBareValue(word: string): string {
  return word.replace(/&[\w-]+=.*/, "").replace(/[,.:?)\]}*]+$/, "");
}

/** Finds passwords and keys by the name or the command before them, and puts the result of `replace` in place
 *  of each. */
export function redactNamedSecrets(text: string, replace: Replace): string {
  const afterCommands = COMMAND_PREFILTER.test(text) ? redactInCommands(text, replace) : text;
  let result = "";
  let copiedUpTo = 0;
  for (const { 0: matched, index, groups = {} } of afterCommands.matchAll(NAMED_VALUE)) {
    const { name = "", suffix = "", separator = "", quote = "", quoted, bare = "" } = groups;
    const start = index + matched.length + quote.length;
    if (start < copiedUpTo) continue;
    const nameStart = index + matched.length - separator.length - suffix.length - name.length;
    const value = quoted ?? trimBareValue(bare);
    const end = start + value.length;
    const before = afterCommands.slice(Math.max(0, nameStart - CONTEXT_CHARACTERS), nameStart);
    const kind = secretKindOf({
      before: before.replaceAll("\\n", "\n"),
      // In JSON text, the "n" of an escaped line break before the name is not part of the name.
      name: before.endsWith("\\") ? name.slice(1) : name,
      separator,
      isQuoted: quoted !== undefined,
      value,
      after: afterCommands.slice(end, end + CONTEXT_CHARACTERS),
    });
    if (!kind) continue;
    result += afterCommands.slice(copiedUpTo, start) + replace(kind);
    copiedUpTo = end;
  }
  return copiedUpTo === 0 ? afterCommands : result + afterCommands.slice(copiedUpTo);
}

function redactInCommands(text: string, replace: Replace): string {
  return text.replace(COMMANDS, (matched: string, ...replacerArguments: unknown[]) => {
    const {
      before = "",
      quote = "",
      quoted,
      bare = "",
    } = replacerArguments.at(-1) as Record<string, string | undefined>;
    const value = quoted ?? bare.replace(/[,.)]+$/, "");
    // Without a user or a host, "mysql" may be a folder or a container, as in `find /var/lib/mysql -print`.
    const isDoubtful = /^(?:mysql|mariadb)/.test(before) && !/ --?[uh]/.test(before);
    if (!isSecret(value, "password", isDoubtful ? "bare" : "literal")) return matched;
    return before + quote + replace("password") + matched.slice(before.length + quote.length + value.length);
  });
}
