import { wordRarity } from "./tokens.js";

// Finds the values that a flag, a variable, a field or a sentence names as a password or a key. Code is full of
// look-alikes, such as `password = readPassword()`, and a redaction cannot be undone. So the less certain a
// name or its place is, the more the value itself must look like a secret.

export type SecretKind = "password" | "key";
type Replace = (kind: SecretKind) => string;

/** How sure it is that a value is meant literally: a `literal` place holds nothing else, a `bare` one may also hold
 *  a name in code, and `prose` may hold any word. */
type Place = "literal" | "bare" | "prose";

/** A name, the value that it is given, and the text around the two. */
interface Assignment {
  before: string;
  name: string;
  separator: string;
  isQuoted: boolean;
  value: string;
  after: string;
}

/** A value in quotation marks, which may be escaped as in JSON text, or one that ends where a shell's word would.
 *  What follows the end of a JSON string is no value. */
const VALUE = String.raw`(?:(?<quote>\\*"|'|${"`"})(?![\s,:}\]])(?<quoted>(?:[^"\\\n]|\\\\){1,200}?)\k<quote>|(?<bare>[^\s"'${"`"}\\<>;|=(][^\s"'${"`"}\\<>;|]{0,199}))`;
const NAME_END = "pass(?:w(?:or)?d|phrase|code)?|pwd?|secret|token|key|credentials?";
/** As in `DB_PASSWORD_PROD` and `SECRET_KEY_BASE`. */
const NAME_SUFFIX = String.raw`[_-]?\d{1,2}|_(?:prod|production|staging|dev|base)`;
const SPACE = String.raw`[ \t]`;
const QUOTE = String.raw`\\{0,7}["']`;
const SEPARATOR = [
  // A declaration with a type: `password: string = "`.
  String.raw`: ?\w{1,20} = (?=${QUOTE})`,
  // A field, a variable or a flag: `"password": `, `PASSWORD=`.
  String.raw`(?:${QUOTE}|\]|\*\*){0,2}${SPACE}{0,20}(?::=|=>|[:=])(?:\*\*)?${SPACE}{0,20}`,
  // A name and a value in fields of their own: `name="password" value=`.
  String.raw`(?:${QUOTE})?,?(?:\s|\\n){0,40}(?:${QUOTE})?value(?:${QUOTE})?[:=] ?`,
  // Arguments: `define("DB_PASSWORD", "` and `setPassword("`.
  String.raw`(?:${QUOTE}, ?|\()(?=${QUOTE})`,
  ">",
  // A sentence: `password for the till is `.
  String.raw`${SPACE}(?:(?:(?:for|of|to|on)(?: [\w.@'-]{1,60}){1,3}(?:: | ))?(?:(?:is now|is|was|will be):? |(?<=: )))?`,
].join("|");

/** It starts with the name's last word, which is far faster to look for than its first. */
const NAMED = new RegExp(
  String.raw`(?:${NAME_END})(?<=(?<name>[\w.-]{1,60}))(?<suffix>${NAME_SUFFIX})?(?<separator>${SEPARATOR})(?=${VALUE})`,
  "gi",
);
/** So much of the text on either side of an assignment is looked at. */
const CONTEXT_CHARACTERS = 16;

const ARGUMENTS = String.raw`(?:[^\n|;&\\]|\\{1,7}[\n"]|\\\\\\n){0,300}?`;
/** Commands and statements with a password in a place of their own. */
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
/** Every one of `COMMANDS` has one of these. */
const COMMAND_SIGN =
  /mysql|mariadb|sshpass|login |mongo|redis-cli|sqlcmd|bcp |zip -| pass:|ldap|curl|IDENTIFIED|identified by|PASSWORD '|with password|uthorization/;

/** A variable, a template's slot, a path, an address, or a value that has been hidden already. */
const PLACEHOLDER =
  /^(?:\$[{(A-Za-z_]|\$\d$|[{[<]|%[\w(]|[~.]{0,2}\/|--?[a-z]|@\w+\/)|:\/\/|\$\{|\{\{|^(.)\1*$|\*\*\*|\.\.\.|…|xxxx|redacted|^(?:your|my|the|some|insert|enter)[_ -]\D*$|example|placeholder|[_-]here$/i;
/** A setting, a type, a rule for a form, a version or a pair of ports. */
const NO_VALUE =
  /^(?:true|false|yes|no|on|off|null|nil|none|undefined|enabled|disabled|hidden|masked|optional|required(?:\|.*)?|str|string|text|value|\d{1,3}|[\^~]?\d{1,3}\.\d{1,3}\.\d{1,3}|\d{2,5}:\d{2,5})$/i;
/** Test data or a label that only says what it stands for. */
const SELF_DESCRIBING =
  /^(?:(?:test|fake|dummy|mock|bad|wrong|old|new|my|valid|invalid|expired|api|access|refresh|auth|user|current)[_ -]?)*(?:pass(?:word|wort|wd|phrase)?|contraseña|senha|пароль|密码|pw|secret|token|key|test|fake|dummy)$|^(?:[a-z]+[_/-])+password$|^password(?:[_/-][a-z]+)+$/i;
/** A call, a member, an index or a type. */
const CODE = /^[&*!]*[A-Za-z_][\w]*(?:(?:\??\.|::|->)[A-Za-z_#]|[([{])/;
/** A pointer, an anchor or a tag in YAML, a name in snake case, or a list of options. */
const NAME_IN_CODE = /^[&*!][a-z_]+\d?$|^(?:[a-z]+_)+[a-z]+\d?$|^(?:[A-Z]+_)+[A-Z]+\d?$|^[a-z]+=\w+,/;
/** Words with digits in them that are said of passwords, such as "SHA-256" and "12-character". */
const TECHNICAL_WORD =
  /^(?:u?int|float|n?varchar|sha|md|base|utf|argon|aes|rsa|pbkdf)-?\d{1,3}(?:-[a-z]+)?$|^\d\w{0,2}-[a-z]+$/i;
const PASSWORD_NAME =
  /(?:pass(?:w(?:or)?d|phrase|code)|pwd|[_.-]p(?:ass|w)|(?:db|user|admin|smtp|require|store|key)pass)$/i;
/** A name that says what is done about a password, or is a word of its own, seldom holds a password. */
const DOUBTFUL_NAME =
  /(?:^|[_.-])(?:on)?(?:forgot|confirm|show|hide|toggle|use|has|is|require|ask|reset|change|generate|validate|check)[_-]?password$|^(?:pass|pwd?)$/i;
const KEY_NAME =
  /(?:secret|token|credentials?|(?:api|access|secret|private|auth|signing|encryption|license|master|account|subscription|app|client|service)[_.-]?key)$/i;
/** Variables of the environment whose keys people often make up, as they do passwords. */
const CHOSEN_KEY_NAME = /^[A-Z\d_]*(?:SECRET|(?:API|SECRET)_?KEY)$/;
/** Tokens and keys that open nothing, passes that are no passwords, and flags that take no value. */
const HARMLESS_NAME =
  /(?:page|next|prev|continuation|sync|cancel\w*|csrf|xsrf|idempotency|public|publishable|pub|cache|primary|partition|sort|object|gpg|[be]os|pad|unk|sep)[_.-]?(?:token|key)$|(?:first|second|third|last|next|single|multi|render|compiler|tests|low|high)[_.-]pass$|^--(?:no|ask|skip)-|^oldpwd$/i;
/** What comes before a choice between two values, or before an attribute that is bound to code. */
const NO_ASSIGNMENT_BEFORE = /(?: \? |\bcase )\\*["']?$|(?:^|\s|v-model|v-bind):$/;
/** Above this, a word is not in the dictionary of `wordRarity`. */
const UNKNOWN_WORD = 0.999;

function kindOf({ before, name }: Assignment): SecretKind | undefined {
  if (HARMLESS_NAME.test(name) || name === "PWD") return undefined;
  if (PASSWORD_NAME.test(name) || /^(?:pass|pw)$/.test(name)) return "password";
  const isSpelledOut = /^key$/i.test(name) && /(?:api|secret|access) $/i.test(before);
  return isSpelledOut || KEY_NAME.test(name) || /^[A-Z\d_]+_KEY$/.test(name) ? "key" : undefined;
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
  const isName = /^[A-Za-z_]\w*$/.test(value) && /[a-z]Pass|_pass|pass\w*_|passw(?:or)?d[A-Z]/.test(value);
  if (value.length < 6 || isName || NAME_IN_CODE.test(value) || TECHNICAL_WORD.test(value)) return false;
  return /^\d+$/.test(value) || (/\p{L}/u.test(value) && /\d|[!@#%^&*+?~]\w|\w[!@#%^&*+~]/.test(value));
}

/** A word that no dictionary has, or three and more words joined by hyphens, which no name in code is. */
function looksLikePassphrase(value: string): boolean {
  if (/pass|secret|credential/.test(value)) return false;
  return (
    /^[a-z]+(?:-[a-z]+){2,}$/.test(value) || (/^[a-z]{8,}$/.test(value) && wordRarity(value) > UNKNOWN_WORD)
  );
}

/** A key that a person made up, such as `walnut2024`. Made-up keys in tests mostly have hyphens. */
function looksChosen(value: string): boolean {
  return /^[A-Za-z]{4,}[!@#%^&*+]?\d{2,}[\w!@#%^&*+]*$/.test(value) && looksLikePassword(value);
}

/** A file's name, or a name in code such as `s3AccessKey2`. */
function namesKey(value: string): boolean {
  return /\.[a-z]{2,4}$/.test(value) || /^[A-Za-z]\w{0,15}(?:Key|Token|Secret)\d?$/.test(value);
}

function isSecret(value: string, kind: SecretKind, place: Place): boolean {
  if (PLACEHOLDER.test(value) || NO_VALUE.test(value) || SELF_DESCRIBING.test(value)) return false;
  if (CODE.test(value) && (place !== "literal" || /\([^!@#%^]*$/.test(value))) return false;
  if (kind === "key")
    return !namesKey(value) && (looksRandom(value) || (place !== "prose" && looksChosen(value)));
  if (place === "literal")
    return !/\s/.test(value) || !/pass|required|invalid|must|^\p{Lu}\p{Ll}+ /iu.test(value);
  return looksLikePassword(value) || (place === "bare" && looksLikePassphrase(value));
}

/** Undefined where the separator joins no name to a value. */
function placeOf({ before, name, separator, isQuoted, value, after }: Assignment): Place | undefined {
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
  // A variable in YAML has its line to itself.
  if (separator === ": " && isVariable && /^[a-z]+$/.test(value) && /^(?:$|\r?\n|\\n)/.test(after))
    return "literal";
  // In `connect(password=given)`, the value is a name.
  const isSetting = separator === "=" && (isFlag || isVariable || /^(?:Password|Pwd)$/.test(name));
  return isSetting && !/^[,)]/.test(after) && !/^(?:[A-Z]+_)+[A-Z]+$/.test(value) ? "literal" : "bare";
}

/** The kind of secret that is assigned, if it is one. */
function secretIn(assignment: Assignment): SecretKind | undefined {
  const { before, name, separator, value } = assignment;
  const kind = kindOf(assignment);
  const found = kind && value ? placeOf(assignment) : undefined;
  if (!kind || !found) return undefined;
  // "Pass" is mostly another word, as in "second pass: stage2b" and "pass: 12.5ms".
  const isInSentence = /^[ \t]\w/.test(separator) || (separator === ": " && /\w $/.test(before));
  if (/^(?:pass|pw)$/.test(name) && (isInSentence || /^\d/.test(value))) return undefined;
  const place = name !== "Pwd" && DOUBTFUL_NAME.test(name) ? "prose" : found;
  const isChosenKey = place === "literal" && CHOSEN_KEY_NAME.test(name) && !/[_./:\s-]/.test(value);
  return isSecret(value, kind, place) || (isChosenKey && isSecret(value, "password", "prose"))
    ? kind
    : undefined;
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
    const { name = "", suffix = "", separator = "", quote = "", quoted, bare = "" } = groups;
    const start = index + matched.length + quote.length;
    if (start < from) continue;
    const nameStart = index + matched.length - separator.length - suffix.length - name.length;
    const value = quoted ?? bareValue(bare);
    const end = start + value.length;
    const before = rest.slice(Math.max(0, nameStart - CONTEXT_CHARACTERS), nameStart);
    const kind = secretIn({
      before: before.replaceAll("\\n", "\n"),
      // In JSON text, the letter of an escaped line break is no part of the name.
      name: before.endsWith("\\") ? name.slice(1) : name,
      separator,
      isQuoted: quoted !== undefined,
      value,
      after: rest.slice(end, end + CONTEXT_CHARACTERS),
    });
    if (!kind) continue;
    result += rest.slice(from, start) + replace(kind);
    from = end;
  }
  return from === 0 ? rest : result + rest.slice(from);
}

function redactInCommands(text: string, replace: Replace): string {
  return text.replace(COMMANDS, (matched: string, ...more: unknown[]) => {
    const { before = "", quote = "", quoted, bare = "" } = more.at(-1) as Record<string, string | undefined>;
    const value = quoted ?? bare.replace(/[,.)]+$/, "");
    // With no user or host, "mysql" may be a folder or a container, as in `find /var/lib/mysql -print`.
    const isDoubtful = /^(?:mysql|mariadb)/.test(before) && !/ --?[uh]/.test(before);
    if (!isSecret(value, "password", isDoubtful ? "bare" : "literal")) return matched;
    return before + quote + replace("password") + matched.slice(before.length + quote.length + value.length);
  });
}
