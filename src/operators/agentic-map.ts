import { AsyncLocalStorage } from "node:async_hooks";
import { randomBytes } from "node:crypto";
import type { Engine } from "../archive/engine.js";
import { requireLlm } from "../archive/spending.js";
import { PermanentError } from "../core/errors.js";
import { DEFAULT_CONVERSATION } from "../core/types.js";
import { type MapOptions, type MapRun, mapRun } from "./map-run.js";
import { send } from "./send.js";
import type { Tool } from "./tools.js";

/** The options of `Memory.agenticMap`. Each item is handled by an agent in a child conversation of its
 *  own. */
export interface AgenticMapOptions extends MapOptions {
  /** The id of the parent conversation, under which the child conversations are stored. */
  conversation_id?: string | undefined;
  /** Tools that each agent may call, in addition to `archive_search` and `expand`. */
  tools?: readonly Tool[] | undefined;
  /** If true, only the tools that are marked `read_only` are offered. */
  read_only?: boolean | undefined;
  /** The maximum number of model calls for each item. The default is 10. */
  max_turns?: number | undefined;
  /** A follow-up message that is sent after an agent's first answer, if `max_turns` allows another call. The
   *  answer to the follow-up is then the item's output. */
  continuation_message?: string | undefined;
}

/** This holds `true` while one of `agenticMap`'s agents runs, so that the agent's tools cannot start another
 *  map. */
const insideMapAgent = new AsyncLocalStorage<true>();
/** Matches the id of a map's child conversation, such as `default/map-1a2b3c4d-0`. */
const CHILD_ID = /\/map-[\da-f]{8}-\d+$/;

/** Runs an agent on each item, in a child conversation. Only the agent's final answer is returned. */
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
  if (insideMapAgent.getStore() || CHILD_ID.test(parent))
    throw new PermanentError(
      "forbidden",
      "A map's child cannot start a map of its own. Start the second map from the parent conversation.",
    );
  const tools = options.tools?.filter((tool) => tool.read_only || !options.read_only);
  const runId = randomBytes(4).toString("hex");

  return mapRun(
    engine,
    items,
    { ...options, concurrency, timeout_seconds },
    async () => async (prompt, state, signal) => {
      const target = {
        conversation_id: `${parent}/map-${runId}-${state.index}`,
        parent_conversation_id: parent,
        isMapChild: true,
      };
      state.conversation_id = target.conversation_id;
      let turnsLeft = max_turns;
      let answer = "";
      for (const message of continuation_message ? [prompt, continuation_message] : [prompt]) {
        if (turnsLeft <= 0) break;
        const reply = await insideMapAgent.run(true, () =>
          send(engine, target, message, { system_prompt, model, tools, signal, max_turns: turnsLeft }),
        );
        state.usage.input_tokens += reply.usage.input_tokens;
        state.usage.output_tokens += reply.usage.output_tokens;
        if (reply.stop_reason !== "done")
          throw new Error(
            `The agent gave no final answer (${reply.stop_reason}). Raise max_turns, or simplify the prompt.`,
          );
        turnsLeft -= reply.turns;
        answer = reply.text;
      }
      return answer;
    },
  );
}
