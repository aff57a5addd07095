import type { Engine } from "../archive/engine.js";
import { askLlm, callLimits, requireLlm } from "../archive/spending.js";
import { messageOf } from "../core/errors.js";
import { say } from "../core/types.js";
import { jsonIn } from "../text/message-text.js";
import { type MapOptions, type MapRun, mapRun } from "./map-run.js";
import { checkerOf, type Schema } from "./schema.js";

export interface LlmMapOptions<Output> extends MapOptions {
  /** Without one, each output is the answer's text. */
  output_schema?: Schema<Output> | undefined;
  /** How often an answer that does not fit the schema is asked for again. By default 3. */
  retries?: number | undefined;
}

const MAX_OUTPUT_TOKENS = 8000;

/** One stateless call of the LLM for each item. */
export function llmMap<Output = string>(
  engine: Engine,
  items: Iterable<unknown>,
  options: LlmMapOptions<Output>,
): MapRun<Output> {
  const llm = requireLlm(engine);
  const { model = llm.model, output_schema, retries = 3, concurrency = 16, timeout_seconds = 120 } = options;
  const max_tokens = Math.min(MAX_OUTPUT_TOKENS, callLimits(engine, model).output);
  return mapRun(engine, items, { ...options, concurrency, timeout_seconds }, async () => {
    const checker = output_schema && (await checkerOf(output_schema, "output_schema"));
    const form =
      checker && `Answer with JSON alone, which must fit this schema: ${JSON.stringify(checker.json)}`;
    const system = [options.system_prompt, form].filter(Boolean).join("\n");

    return async (prompt, { usage }, signal) => {
      let messages = [say("user", prompt)];
      for (let attempt = 0; ; attempt += 1) {
        const {
          content,
          whole,
          input_tokens = 0,
          output_tokens = 0,
        } = await askLlm(engine, { model, system, messages, max_tokens, signal });
        usage.input_tokens += input_tokens;
        usage.output_tokens += output_tokens;
        try {
          const value = checker ? jsonIn(content) : content;
          if (!whole || value === undefined) throw new Error(whole ? "it is not JSON" : "it was cut off");
          return checker ? checker.check(value) : (value as Output);
        } catch (error) {
          const fault = messageOf(error).slice(0, 1000);
          if (attempt >= retries)
            throw new Error(`No valid answer in ${attempt + 1} tries. Of the last: ${fault}`);
          messages = [
            say("user", prompt),
            say("assistant", content || "(nothing)"),
            say("user", `That answer is not valid: ${fault}\nAnswer again.`),
          ];
        }
      }
    };
  });
}
