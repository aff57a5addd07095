import { invalidArgument, PermanentError } from "../core/errors.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";
import { sum } from "../core/lists.js";
import type { NewMessage } from "../core/types.js";
import { Redactor } from "../text/secrets.js";
import type { Engine } from "./engine.js";

/** A provider's usage object takes a few hundred. */
const USAGE_CHARACTERS = 4000;

/** The gate that all text passes on its way into the archive: limits first, then the privacy rules. */
export class Admission {
  readonly #redactor: Redactor;

  constructor(private readonly engine: Engine) {
    this.#redactor = new Redactor(engine.config.privacy.redact_secrets);
  }

  text(text: string): string {
    return this.#redactor.redact(text.toWellFormed());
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
    throw invalidArgument(`${what} looks like a credential, which is never stored. Choose another id.`);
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
      content: this.text(message.content),
      name: this.optionalLabel(message.name, `The name of ${where}`),
      model: this.optionalLabel(message.model, "model"),
      finish_reason: this.optionalLabel(message.finish_reason, "finish_reason"),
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

  /** Once the write is committed: announces what was redacted, and returns the warnings for the caller. */
  report(): string[] {
    const { kinds, warnings } = this.#redactor;
    if (kinds.length > 0) this.engine.events.emit("secrets_redacted", this.engine.store.space, { kinds });
    return warnings;
  }
}
