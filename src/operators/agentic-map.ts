import { AsyncLocalStorage } from "node:async_hooks";
import { randomBytes } from "node:crypto";
import type { Engine } from "../archive/engine.js";
import { requireLlm } from "../archive/spending.js";
import { PermanentError } from "../core/errors.js";
import { DEFAULT_CONVERSATION } from "../core/types.js";
import { type MapOptions, type MapRun, mapRun } from "./map-run.js";
import { send } from "./send.js";
import type { Tool } from "./tools.js";

export interface AgenticMapOptions extends MapOptions {
  /** The parent, under which the children are archived. */
  conversation_id?: string | undefined;
  /** Offered beside search and expand. */
  tools?: readonly Tool[] | undefined;
  /** Withholds every tool that is not marked `read_only`. */
  read_only?: boolean | undefined;
  /** The most calls of the model for each item. By default 10. */
  max_turns?: number | undefined;
  /** Sent after a child's first answer, if it has turns left. Its next answer is then the final one. */
  continuation_message?: string | undefined;
}

const insideChild = new AsyncLocalStorage<true>();
const CHILD_ID = /\/map-[\da-f]{8}-\d+$/;

/** A conversation of its own for each item, of which only the final answer comes back. */
export function agenticMap(
  engine: Engine,
  items: Iterable<unknown>,
  options: AgenticMapOptions,
): MapRun<string> {
  requireLlm(engine);
  const {
    conversation_id: parent = DEFAULT_CONVERSATION,
    system_prompt,
    model,
    max_turns = 10,
    concurrency = 4,
    timeout_seconds = 600,
    continuation_message,
  } = options;
  if (insideChild.getStore() || CHILD_ID.test(parent))
    throw new PermanentError("forbidden", "A map's child cannot start a map of its own.");
  const tools = options.tools?.filter((tool) => tool.read_only || !options.read_only);
  const run = randomBytes(4).toString("hex");

  return mapRun(
    engine,
    items,
    { ...options, concurrency, timeout_seconds },
    async () => async (prompt, state, signal) => {
      const place = {
        conversation_id: `${parent}/map-${run}-${state.index}`,
        parent_conversation_id: parent,
        child: true,
      };
      state.conversation_id = place.conversation_id;
      let [left, answer] = [max_turns, ""];
      for (const message of continuation_message ? [prompt, continuation_message] : [prompt]) {
        if (left <= 0) break;
        const reply = await insideChild.run(true, () =>
          send(engine, place, message, { system_prompt, model, tools, signal, max_turns: left }),
        );
        state.usage.input_tokens += reply.usage.input_tokens;
        state.usage.output_tokens += reply.usage.output_tokens;
        if (reply.stop_reason !== "done") throw new Error(`It gave no final answer (${reply.stop_reason}).`);
        [left, answer] = [left - reply.turns, reply.text];
      }
      return answer;
    },
  );
}
