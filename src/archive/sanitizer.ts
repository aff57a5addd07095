import { invalidArgument, PermanentError } from "../core/errors.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";
import { sum } from "../core/lists.js";
import type { NewMessage } from "../core/types.js";
import { characterStart } from "../text/fit.js";
import { replacePersonalData } from "../text/personal.js";
import { mayHavePrivateTags, openPrivate, withoutPrivate } from "../text/private-tags.js";
import { Redactor } from "../text/secrets.js";
import { withoutTerminalCodes } from "../text/terminal-codes.js";
import type { Engine } from "./engine.js";
import { maskKey } from "./mask-file.js";
import { holdMasks, makeMask } from "./masks.js";

/** A provider's usage object takes a few hundred. */
const USAGE_CHARACTERS = 4000;

/** More than the longest credential. */
const HELD_CHARACTERS = 25_000;

/** What the privacy rules depend on. Unlike an engine, it can be sent to another thread. */
export type Rules = Pick<Engine, "config" | "home">;

/** What the rules did to some text. */
export interface Findings {
  /** The kinds of credential that were redacted. */
  kinds: string[];
  warnings: string[];
  /** The masks that were made, with their values, for a thread that stores what another has sanitized. */
  masks: [string, string][];
}

/** Once the write is committed: announces what was redacted, and returns the warnings for the caller. */
export function reportFindings({ events, store }: Engine, { kinds, warnings }: Findings): string[] {
  if (kinds.length > 0) events.emit("secrets_redacted", store.space, { kinds });
  return warnings;
}

/** The gate that all text passes on its way into the archive: limits first, then the privacy rules. */
export class Sanitizer<Owner extends Rules = Engine> {
  readonly #redactor: Redactor;

  readonly #personal = new Set<string>();
  readonly #masks = new Map<string, string>();
  #maskKey: string | undefined;
  #private = false;

  /** A dry run makes no masks, since it may not make the key for them. */
  constructor(
    private readonly engine: Owner,
    private readonly dryRun = false,
  ) {
    this.#redactor = new Redactor(engine.config.privacy.redact_secrets);
  }

  /** In what someone `said`, a `<private>` that is never closed hides all that follows it. */
  text(given: string, said = false): string {
    // Colour codes can stand beside a secret or inside it. A text that has one loses them with it.
    const whole = given.toWellFormed();
    const plain = withoutTerminalCodes(whole);
    const sanitized = this.#applyRules(plain, said);
    return sanitized === plain ? whole : sanitized;
  }

  #applyRules(given: string, said: boolean): string {
    const { personal_data, categories } = this.engine.config.privacy;
    const text = this.#redactor.redact(this.#withoutPrivate(given, said));
    if (personal_data === "passthrough") return text;
    return replacePersonalData(text, categories, (category, value) => {
      this.#personal.add(category);
      if (personal_data === "redact" || this.dryRun) return `[REDACTED ${category}]`;
      this.#maskKey ??= maskKey(this.engine.home.masks);
      const mask = makeMask(this.#maskKey, category, value);
      this.#masks.set(mask, value);
      holdMasks([[mask, value]]);
      return mask;
    });
  }

  #withoutPrivate(given: string, toEnd: boolean): string {
    const text = mayHavePrivateTags(given) ? withoutPrivate(given, toEnd) : given;
    this.#private ||= text !== given;
    return text;
  }

  /** The same for text that comes in pieces. What may be the start of something to redact is held back. */
  async *stream(pieces: AsyncIterable<string>): AsyncIterable<string> {
    let held = "";
    for await (const piece of pieces) {
      held += piece;
      held = this.#withoutPrivate(held, false);
      const end = safeEnd(held);
      if (end > 0) yield this.text(held.slice(0, end));
      held = held.slice(end);
    }
    if (held) yield this.text(held);
  }

  label(value: string, what: string, limit: number = LIMITS.labelCharacters): string {
    if (value.length <= limit) return this.text(value);
    throw new PermanentError("too_large", `${what} has ${value.length} characters; the limit is ${limit}.`);
  }

  optionalLabel(value: string | null | undefined, what: string): string | null {
    return value ? this.label(value, what) : null;
  }

  /** An id is refused where a label would be redacted: two redacted ids would be the same one. */
  id(value: string, what: string): string {
    if (this.label(value, what) === value.toWellFormed()) return value;
    throw invalidArgument(
      `${what} looks like a credential or personal data, which is not stored. Choose another id.`,
    );
  }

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
        message.usage && JSON.parse(this.label(JSON.stringify(message.usage), "usage", USAGE_CHARACTERS)),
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

  /** A stored message as it would be stored now, since the rules may have changed. */
  again<Stored extends NewMessage>(message: Stored): Stored {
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
    const fate =
      this.engine.config.privacy.personal_data === "mask" ? "masked" : "redacted and is not stored";
    const warnings = [
      ...this.#redactor.warnings,
      ...(this.#personal.size > 0 ? [`Personal data was ${fate}: ${[...this.#personal].join(", ")}.`] : []),
      ...(this.#private ? ["Text inside <private> tags is not stored."] : []),
    ];
    return { kinds: this.#redactor.kinds, warnings, masks: [...this.#masks] };
  }

  report(this: Sanitizer<Engine>): string[] {
    return reportFindings(this.engine, this.findings);
  }
}

/** Where text can be cut without parting anything that is redacted as a whole. */
function safeEnd(text: string): number {
  const key = text.lastIndexOf("-----BEGIN ");
  const hidden = mayHavePrivateTags(text) ? openPrivate(text) : -1;
  const limit = Math.min(
    key >= 0 && key > text.length - HELD_CHARACTERS ? key : text.length,
    hidden >= 0 && hidden > text.length - LIMITS.messageBytes ? hidden : text.length,
  );
  const line = text.lastIndexOf("\n", limit - 1) + 1;
  if (limit - line < HELD_CHARACTERS) return Math.min(line, limit);
  const sign = Math.max(...[",", ";", ">"].map((mark) => text.lastIndexOf(mark, limit - 1) + 1));
  return limit - sign < HELD_CHARACTERS ? sign : characterStart(text, limit - 1);
}
