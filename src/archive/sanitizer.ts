import { invalidArgument, PermanentError } from "../core/errors.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";
import { sum } from "../core/lists.js";
import type { NewMessage } from "../core/types.js";
import { characterStart } from "../text/fit.js";
import { replacePersonalData } from "../text/personal.js";
import { mayHavePrivateTags, unclosedPrivateOffset, withoutPrivate } from "../text/private-tags.js";
import { Redactor } from "../text/secrets.js";
import { withoutTerminalCodes } from "../text/terminal-codes.js";
import type { Engine } from "./engine.js";
import { maskKey } from "./mask-file.js";
import { cacheMaskValues, makeMask } from "./masks.js";

/** The limit on a usage object as JSON. A real provider's usage object has a few hundred characters. */
const MAX_USAGE_CHARACTERS = 4000;

/** How much of a stream is buffered so that a credential is not split. It is more than the longest
 *  credential. */
const MAX_BUFFERED_CHARACTERS = 25_000;

/** The parts of an engine that the privacy rules need. Unlike an engine, they can be sent to a worker
 *  thread. */
export type Rules = Pick<Engine, "config" | "home">;

/** What a sanitizer redacted or masked. */
export interface Findings {
  /** The kinds of credential that were redacted. */
  kinds: string[];
  warnings: string[];
  /** Each mask that was made, with its original value. These pairs are needed when one thread sanitizes text
   *  and another thread stores it. */
  masks: [string, string][];
}

/** Emits an event for the redacted secrets, and returns the warnings for the caller. Call it after the write
 *  has been committed. */
export function reportFindings({ events, store }: Engine, { kinds, warnings }: Findings): string[] {
  if (kinds.length > 0) events.emit("secrets_redacted", store.space, { kinds });
  return warnings;
}

/** Checks and cleans all text on its way into the archive. It enforces the size limits, and then applies the
 *  privacy rules: it removes text in `<private>` tags, redacts credentials, and redacts or masks personal
 *  data. A mask is a placeholder whose original value is kept in a separate file. */
export class Sanitizer<Owner extends Rules = Engine> {
  readonly #redactor: Redactor;

  readonly #personalCategories = new Set<string>();
  readonly #masks = new Map<string, string>();
  #maskKey: string | undefined;
  #removedPrivateText = false;

  /** A dry run shows a mask as "[EMAIL_…]", because making a real mask may create the mask file. */
  constructor(
    private readonly engine: Owner,
    private readonly dryRun = false,
  ) {
    this.#redactor = new Redactor(engine.config.privacy.redact_secrets);
  }

  /** Returns a text with the privacy rules applied. `isSpeech` means that the text is not tool output. In
   *  speech, a `<private>` tag that is never closed hides the rest of the text. */
  text(original: string, isSpeech = false): string {
    // Terminal colour codes can sit next to a secret or inside it, so the rules run on the text without them.
    // The codes are kept only if the rules changed nothing.
    const wellFormed = original.toWellFormed();
    const plain = withoutTerminalCodes(wellFormed);
    const sanitized = this.#applyRules(plain, isSpeech);
    return sanitized === plain ? wellFormed : sanitized;
  }

  #applyRules(original: string, isSpeech: boolean): string {
    const { personal_data, categories } = this.engine.config.privacy;
    const text = this.#redactor.redact(this.#withoutPrivate(original, isSpeech));
    if (personal_data === "passthrough") return text;
    return replacePersonalData(text, categories, (category, value) => {
      this.#personalCategories.add(category);
      if (personal_data === "redact") return `[REDACTED ${category}]`;
      if (this.dryRun) return `[${category.toUpperCase()}_…]`;
      this.#maskKey ??= maskKey(this.engine.home.masks);
      const mask = makeMask(this.#maskKey, category, value);
      this.#masks.set(mask, value);
      cacheMaskValues([[mask, value]]);
      return mask;
    });
  }

  #withoutPrivate(original: string, hideAfterUnclosedTag: boolean): string {
    const text = mayHavePrivateTags(original) ? withoutPrivate(original, hideAfterUnclosedTag) : original;
    this.#removedPrivateText ||= text !== original;
    return text;
  }

  /** Sanitizes text that arrives in pieces. The end of a piece is buffered if it may be the start of
   *  something that has to be redacted. */
  async *stream(pieces: AsyncIterable<string>): AsyncIterable<string> {
    let buffer = "";
    for await (const piece of pieces) {
      buffer += piece;
      buffer = this.#withoutPrivate(buffer, false);
      const end = safeEnd(buffer);
      if (end > 0) yield this.text(buffer.slice(0, end));
      buffer = buffer.slice(end);
    }
    if (buffer) yield this.text(buffer);
  }

  /** Sanitizes a short value such as a name, and throws if it is too long. `what` names the value in the
   *  error. */
  label(value: string, what: string, limit: number = LIMITS.labelCharacters): string {
    if (value.length <= limit) return this.text(value);
    throw new PermanentError(
      "too_large",
      `${what} has ${value.length} characters; the limit is ${limit}. Shorten it.`,
    );
  }

  optionalLabel(value: string | null | undefined, what: string): string | null {
    return value ? this.label(value, what) : null;
  }

  /** Returns an id unchanged, and throws if the rules would alter it. Redacting ids is not an option, because
   *  two different ids could become the same. */
  id(value: string, what: string): string {
    if (this.label(value, what) === value.toWellFormed()) return value;
    throw invalidArgument(
      `${what} looks like a credential or personal data, which is not stored. Choose another id.`,
    );
  }

  /** Sanitizes every field of a message, and throws if the message is too large. `where` names it in
   *  errors. */
  message(message: NewMessage, where: string): NewMessage {
    const texts = [message.content, ...message.tool_calls.map((call) => call.function.arguments)];
    const bytes = sum(texts, (text) => Buffer.byteLength(text));
    if (bytes > LIMITS.messageBytes) {
      throw new PermanentError(
        "too_large",
        `${where} has ${bytes} bytes; the limit for a message is ${LIMITS.messageBytes / MEGABYTE} MB. ` +
          "Nothing was recorded. Split it, or store it with handle_file.",
      );
    }
    return {
      ...message,
      content: this.text(message.content, message.role !== "tool"),
      name: this.optionalLabel(message.name, `The name of ${where}`),
      model: this.optionalLabel(message.model, "model"),
      finish_reason: this.optionalLabel(message.finish_reason, "finish_reason"),
      branch: this.optionalLabel(message.branch, "branch"),
      usage:
        message.usage && JSON.parse(this.label(JSON.stringify(message.usage), "usage", MAX_USAGE_CHARACTERS)),
      tool_call_id: this.optionalLabel(message.tool_call_id, `The tool_call_id of ${where}`),
      tool_calls: message.tool_calls.map(({ id, type, function: call }) => ({
        id: this.label(id, `A tool call's id in ${where}`),
        type,
        function: {
          name: this.label(call.name, `A tool's name in ${where}`),
          arguments: this.text(call.arguments),
        },
      })),
    };
  }

  /** Sanitizes the text of a stored message again, since the rules may have changed since it was stored. */
  resanitize<Stored extends NewMessage>(message: Stored): Stored {
    return {
      ...message,
      content: this.text(message.content, message.role !== "tool"),
      tool_calls: message.tool_calls.map((call) => ({
        ...call,
        function: { ...call.function, arguments: this.text(call.function.arguments) },
      })),
    };
  }

  get findings(): Findings {
    const treatment =
      this.engine.config.privacy.personal_data === "mask" ? "masked" : "redacted and is not stored";
    const warnings = [
      ...this.#redactor.warnings,
      ...(this.#personalCategories.size > 0
        ? [`Personal data was ${treatment}: ${[...this.#personalCategories].join(", ")}.`]
        : []),
      ...(this.#removedPrivateText ? ["Text inside <private> tags is not stored."] : []),
    ];
    return { kinds: this.#redactor.kinds, warnings, masks: [...this.#masks] };
  }

  report(this: Sanitizer<Engine>): string[] {
    return reportFindings(this.engine, this.findings);
  }
}

/** Returns an offset at which a text can be cut without splitting anything that must be redacted as a whole.
 *  The cut comes before any PEM key or unclosed `<private>` tag. It is made at a line break if possible, or
 *  failing that at a punctuation mark. */
function safeEnd(text: string): number {
  const keyStart = text.lastIndexOf("-----BEGIN ");
  const privateStart = mayHavePrivateTags(text) ? unclosedPrivateOffset(text) : -1;
  const limit = Math.min(
    keyStart >= 0 && keyStart > text.length - MAX_BUFFERED_CHARACTERS ? keyStart : text.length,
    privateStart >= 0 && privateStart > text.length - LIMITS.messageBytes ? privateStart : text.length,
  );
  const lineStart = text.lastIndexOf("\n", limit - 1) + 1;
  if (limit - lineStart < MAX_BUFFERED_CHARACTERS) return Math.min(lineStart, limit);
  const afterPunctuation = Math.max(...[",", ";", ">"].map((mark) => text.lastIndexOf(mark, limit - 1) + 1));
  return limit - afterPunctuation < MAX_BUFFERED_CHARACTERS
    ? afterPunctuation
    : characterStart(text, limit - 1);
}
