import type { Engine } from "../archive/engine.js";
import { askLlm, callLimits, requireLlm } from "../archive/spending.js";
import { messageOf } from "../core/errors.js";
import { textMessage } from "../core/types.js";
import { jsonIn } from "../text/message-text.js";
import { type MapOptions, type MapRun, mapRun } from "./map-run.js";
import { createValidator, type Schema } from "./schema.js";

/** The options of `Memory.llmMap`. */
export interface LlmMapOptions<Output> extends MapOptions {
  /** A zod schema or JSON Schema that each answer must match. Without a schema, each output is the answer's
   *  text. */
  output_schema?: Schema<Output> | undefined;
  /** How many times the LLM is asked again after an invalid answer. The default is 3. */
  retries?: number | undefined;
}

const MAX_OUTPUT_TOKENS = 8000;
/** A validation error is cut to this length before it is sent to the LLM or reported. */
const MAX_PROBLEM_CHARACTERS = 1000;

/** Makes one independent LLM call for each item. The calls are not recorded as conversations. */
export function llmMap<Output = string>(
  engine: Engine,
  items: Iterable<unknown>,
  options: LlmMapOptions<Output>,
): MapRun<Output> {
  const llm = requireLlm(engine);
  const { model = llm.model, output_schema, retries = 3, concurrency = 16, timeout_seconds = 120 } = options;
  const max_tokens = Math.min(MAX_OUTPUT_TOKENS, callLimits(engine, model).output);
  return mapRun(engine, items, { ...options, concurrency, timeout_seconds }, async () => {
    const validator = output_schema && (await createValidator(output_schema, "output_schema"));
    const schemaInstruction =
      validator && `Answer with JSON alone, which must fit this schema: ${JSON.stringify(validator.json)}`;
    const system = [options.system_prompt, schemaInstruction].filter(Boolean).join("\n");

    return async (prompt, { usage }, signal) => {
      let messages = [textMessage("user", prompt)];
      for (let attempt = 0; ; attempt += 1) {
        const {
          content,
          whole: isComplete,
          input_tokens = 0,
          output_tokens = 0,
        } = await askLlm(engine, { model, system, messages, max_tokens, signal });
        usage.input_tokens += input_tokens;
        usage.output_tokens += output_tokens;
        try {
          const value = validator ? jsonIn(content) : content;
          if (!isComplete || value === undefined)
            throw new Error(isComplete ? "it is not JSON" : "it was cut off");
          return validator ? validator.validate(value) : (value as Output);
        } catch (error) {
          const problem = messageOf(error).slice(0, MAX_PROBLEM_CHARACTERS);
          if (attempt >= retries)
            throw new Error(
              `No valid answer in ${attempt + 1} tries. Raise retries, or make the prompt clearer. ` +
                `The last answer's problem: ${problem}`,
            );
          messages = [
            textMessage("user", prompt),
            textMessage("assistant", content || "(nothing)"),
            textMessage("user", `That answer is not valid: ${problem}\nAnswer again.`),
          ];
        }
      }
    };
  });
}
