import * as prompts from "@clack/prompts";
import { type Config, isSecret, shownSetting } from "../../core/config.js";
import { type ConfigChanges, editConfig } from "../../core/config-file.js";
import { CarryoverError, messageOf } from "../../core/errors.js";
import { valueAt } from "../../core/fields.js";

/** A prompt's answer. Ctrl-C and Escape end the wizard, which has saved nothing while it asks. */
export async function answer<Value>(prompt: Promise<Value | symbol>): Promise<Exclude<Value, symbol>> {
  const value = await prompt;
  if (!prompts.isCancel(value)) return value as Exclude<Value, symbol>;
  prompts.cancel("Nothing was saved.");
  process.exit(130);
}

/** The settings as they would be with the changes made so far. */
export class Draft {
  readonly changes: ConfigChanges = {};

  constructor(
    private readonly path: string,
    public config: Config,
  ) {}

  value(name: string): unknown {
    return valueAt(this.config, name.split("."));
  }

  shown(name: string): string {
    const value = shownSetting(name, this.value(name));
    if (value === undefined) return "";
    if (Array.isArray(value) && value.every((item) => typeof item === "string")) return value.join(", ");
    return typeof value === "object" ? JSON.stringify(value) : String(value);
  }

  /** Throws if a value is not allowed. */
  async set(changes: ConfigChanges): Promise<void> {
    const real = Object.entries(changes).filter(
      ([name, value]) => JSON.stringify(value) !== JSON.stringify(this.value(name)),
    );
    const wanted = { ...this.changes, ...Object.fromEntries(real) };
    this.config = (await editConfig(this.path, wanted)).config;
    Object.assign(this.changes, wanted);
  }

  /** Asks for a setting until the answer is allowed. An empty one unsets it, or keeps a key as it is. */
  async ask(
    name: string,
    message: string,
    { required = false, read = (typed: string): unknown => typed } = {},
  ): Promise<void> {
    const validate = (typed = ""): string | undefined =>
      required && !typed.trim() ? "This is needed." : undefined;
    for (;;) {
      const prompt = isSecret(name)
        ? prompts.password({ message })
        : prompts.text({ message, initialValue: this.shown(name), validate });
      const typed = ((await answer(prompt)) ?? "").trim();
      if (isSecret(name) ? !typed : typed === this.shown(name)) return;
      try {
        return await this.set({ [name]: typed ? read(typed) : undefined });
      } catch (error) {
        if (!(error instanceof CarryoverError)) throw error;
        prompts.log.error(
          messageOf(error)
            .split("\n", 1)
            .join()
            .replace(/^.*, line \d+: /, ""),
        );
      }
    }
  }
}
