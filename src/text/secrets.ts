import { redactNamedSecrets } from "./named-secrets.js";

// A credential is recognized by the format that its issuer gives it, or by the name next to it. Guessing by
// entropy alone would also destroy hashes and ids, and a redaction cannot be undone.

/** Matches at the start of a word. In JSON text, that includes the position after an escape such as `\n`. */
const WORD_START = String.raw`(?:(?<![\w-])|(?<=\\[nrt]))`;
/** Requires a digit or a capital, which random keys have and hyphenated names such as `sk-learn-…` lack. */
const LOOKS_RANDOM = String.raw`(?=[\w-]{0,40}?[A-Z\d])`;
const KEY_LABEL = "(?:[A-Z0-9]+ ){0,3}PRIVATE KEY(?: BLOCK)?-----";
const LINE_BREAK = String.raw`(?:[ \t]*(?:\r?\n|(?:\\r)?\\n)){1,2}[ \t]*`;

const TOKEN_FORMATS: Record<string, string> = {
  "Anthropic key": String.raw`sk-ant-[\w-]{20,}`,
  "OpenAI-style key": String.raw`sk-(?:(?:proj|svcacct|admin|or-v1)-${LOOKS_RANDOM}[\w-]{20,}|${LOOKS_RANDOM}[A-Za-z\d]{20,}[\w-]*)`,
  "GitHub token": String.raw`gh[pousr]_[A-Za-z\d]{30,}|github_pat_\w{40,}`,
  "GitLab token": String.raw`glpat-[\w-]{20,}`,
  "AWS access key": String.raw`(?:AKIA|ASIA)[A-Z\d]{16}\b`,
  "Google key": String.raw`AIza[\w-]{35,}|ya29\.[\w-]{30,}|GOCSPX-[\w-]{28}`,
  "Slack token": String.raw`(?:xox[abeprs]|xapp)-\d[A-Za-z\d-]{10,}`,
  "Stripe key": String.raw`(?:[sr]k_(?:live|test)|whsec)_[A-Za-z\d]{20,}`,
  "npm token": String.raw`npm_[A-Za-z\d]{36,}`,
  "PyPI token": String.raw`pypi-AgE[\w-]{50,}`,
  "Hugging Face token": String.raw`hf_[A-Za-z\d]{34,}`,
  "Groq key": String.raw`gsk_[A-Za-z\d]{48,}`,
  "xAI key": String.raw`xai-[A-Za-z\d]{60,}`,
  "SendGrid key": String.raw`SG\.[\w-]{22}\.[\w-]{43}`,
  "Carryover token": "carryover_[0-9a-f]{64}",
  "JSON Web Token": String.raw`eyJ[\w-]{10,}\.eyJ[\w-]{10,}\.[\w-]{10,}`,
};

/** The pattern for each kind of credential. If a pattern has a group, the group is the text before the
 *  credential, which is kept. A pattern that starts with a lookbehind is slow, so `quick`, the same pattern
 *  without the lookbehind, is tried first. */
const PATTERNS: { kind: string; pattern: RegExp; quick: RegExp }[] = Object.entries({
  // The second alternative matches a key whose end was cut off.
  "private key": String.raw`-----BEGIN ${KEY_LABEL}(?:(?=[^-]{40}|\s*Proc-Type)(?:[\w\s+/=\\:,.()]|-(?!-)){40,20000}-----END ${KEY_LABEL}|(?:${LINE_BREAK}[A-Za-z\d+/=]{40,}){1,300})`,
  ...Object.fromEntries(
    Object.entries(TOKEN_FORMATS).map(([kind, form]) => [kind, `${WORD_START}(?:${form})`]),
  ),
  "AWS secret key": String.raw`((?:secret_access_key|SECRET_ACCESS_KEY|[Ss]ecretAccessKey)[\\"' ]{0,4}[=:][\\"' ]{0,4})[A-Za-z\d+/]{40}`,
  "Slack webhook": String.raw`(hooks\.slack\.com/services/)T\w{6,}/B\w{6,}/\w{20,}`,
  "bearer token": String.raw`(\b[Bb]earer )(?=[\w.~+/-]{0,40}?\d)[\w.~+/-]{20,}=*`,
  // `$PASSWORD`, `{password}`, `<password>`, `***` and `REDACTED` are placeholders.
  "password in a URL": String.raw`(://[^\s:/?#@"'\\\[]{0,200}:)(?![$<{*\[]|REDACTED@|x{4,}@)[^\s/?#"'\\]{1,200}(?=@[\w\[])`,
}).map(([kind, source]) => ({
  kind,
  pattern: new RegExp(source, "g"),
  quick: new RegExp(source.replace(WORD_START, "")),
}));

/** A quick test for the fragments that credentials contain. Most text fails it, and skips all the
 *  patterns. */
const PREFILTER =
  /sk-(?:ant|proj|svcacct|admin|or-v1|[A-Za-z\d]{20})|[sr]k_(?:live|test)_|gh[pousr]_|_pat_|glpat-|A[KS]IA|AIza|ya29|GOCSPX|xox|xapp|whsec|npm_|pypi-|hf_|gsk_|xai-|SG\.|carryover_|eyJ|PRIVATE KEY|ccess_?[Kk]ey|ACCESS_KEY|hooks\.slack|earer |:\/\/[^\s/]{1,400}@/;

/** Redacts the credentials in the texts of one write, and counts them for the warning to the user. */
export class Redactor {
  readonly #counts = new Map<string, number>();

  constructor(private readonly enabled: boolean) {}

  redact(text: string): string {
    if (!this.enabled) return text;
    let redacted = text;
    for (const { kind, pattern, quick } of PREFILTER.test(text) ? PATTERNS : []) {
      if (quick.test(text))
        redacted = redacted.replace(
          pattern,
          (_, before: unknown) => (typeof before === "string" ? before : "") + this.#mark(kind),
        );
    }
    return redactNamedSecrets(redacted, (kind) => this.#mark(kind));
  }

  #mark(kind: string): string {
    this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + 1);
    return `[REDACTED ${kind}]`;
  }

  get kinds(): string[] {
    return [...this.#counts.keys()];
  }

  get warnings(): string[] {
    if (this.#counts.size === 0) return [];
    const found = [...this.#counts].map(([kind, count]) => (count > 1 ? `${kind} (${count})` : kind));
    return [`Credentials were redacted and are not stored: ${found.join(", ")}.`];
  }
}
