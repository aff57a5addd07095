import * as prompts from "@clack/prompts";
import { type Config, isSecret, redactSetting } from "../../core/config.js";
import { type ConfigChanges, editConfig } from "../../core/config-file.js";
import { CarryoverError, messageOf } from "../../core/errors.js";
import { valueAt } from "../../core/fields.js";
import { INTERRUPTED_EXIT_CODE } from "../signals.js";

/** Waits for a prompt and returns the answer. If the user presses Ctrl-C or Escape, the process exits. The
 *  wizard saves nothing until all its questions are answered. */
export async function answer<Value>(prompt: Promise<Value | symbol>): Promise<Exclude<Value, symbol>> {
  const value = await prompt;
  if (!prompts.isCancel(value)) return value as Exclude<Value, symbol>;
  prompts.cancel("Nothing was saved.");
  process.exit(INTERRUPTED_EXIT_CODE);
}

/** Collects the user's changes to the settings without saving them. `config` has the changes applied. */
export class Draft {
  readonly changes: ConfigChanges = {};

  constructor(
    private readonly path: string,
    public config: Config,
  ) {}

  value(name: string): unknown {
    return valueAt(this.config, name.split("."));
  }

  /** Returns a setting's value as text for a prompt, with secrets hidden. An unset value gives "". */
  format(name: string): string {
    const value = redactSetting(name, this.value(name));
    if (value === undefined) return "";
    if (Array.isArray(value) && value.every((item) => typeof item === "string")) return value.join(", ");
    return typeof value === "object" ? JSON.stringify(value) : String(value);
  }

  /** Adds changes to the draft, and throws if a value is invalid. */
  async set(changes: ConfigChanges): Promise<void> {
    const changed = Object.entries(changes).filter(
      ([name, value]) => JSON.stringify(value) !== JSON.stringify(this.value(name)),
    );
    const allChanges = { ...this.changes, ...Object.fromEntries(changed) };
    this.config = (await editConfig(this.path, allChanges)).config;
    Object.assign(this.changes, allChanges);
  }

  /** Asks for a setting until the answer is valid. An empty answer leaves an API key unchanged, and unsets
   *  any other setting. */
  async ask(
    name: string,
    message: string,
    { required = false, parse = (typed: string): unknown => typed } = {},
  ): Promise<void> {
    const validate = (typed = ""): string | undefined =>
      required && !typed.trim() ? "Enter a value." : undefined;
    for (;;) {
      const prompt = isSecret(name)
        ? prompts.password({ message })
        : prompts.text({ message, initialValue: this.format(name), validate });
      const typed = ((await answer(prompt)) ?? "").trim();
      const isUnchanged = isSecret(name) ? !typed : typed === this.format(name);
      if (isUnchanged) return;
      try {
        return await this.set({ [name]: typed ? parse(typed) : undefined });
      } catch (error) {
        if (!(error instanceof CarryoverError)) throw error;
        // The file name and line number are dropped, because the user is not editing the file.
        const [firstLine = ""] = messageOf(error).split("\n", 1);
        prompts.log.error(firstLine.replace(/^.*, line \d+: /, ""));
      }
    }
  }
}
