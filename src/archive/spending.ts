import { PermanentError } from "../core/errors.js";
import { sum } from "../core/lists.js";
import { log } from "../core/log.js";
import type { ChatAnswer, ChatRequest } from "../llm/chat.js";
import type { Llm } from "../llm/llm.js";
import { windowIfTruncated } from "../llm/truncation.js";
import { MODEST, type ModelLimits, modelLimits, narrowed } from "../llm/windows.js";
import { addSpending, spendingOn } from "../store/spending.js";
import { plural } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { formatDay, formatTime } from "../text/time.js";
import { countTokens } from "../text/tokens.js";
import type { Engine } from "./engine.js";

export interface LlmStatus {
  provider: string;
  model: string;
  daily_tokens: number;
  /** In the current UTC day. Over the network, only the caller's space counts. */
  today: { calls: number; input_tokens: number; output_tokens: number };
  /** Set while no call is made because the key was refused, or the account has no credit. */
  paused_until: string | null;
}

/** The input of this process's calls that are under way, which no row holds yet. */
const underWay = new WeakMap<Llm, number>();

export function requireLlm({ models, config }: Engine): Llm {
  if (models.llm) return models.llm;
  if (config.llm.model)
    throw new PermanentError(
      "forbidden",
      'This token may not use the LLM. "carryover token create --llm" makes one that may.',
    );
  throw new PermanentError(
    "not_configured",
    'No LLM is set up. Set llm.provider and llm.model in config.yaml, or run "carryover setup".',
  );
}

/** What a call of this model may take: by the settings, and by what its server has shown. */
export function callLimits(engine: Engine, model: string): ModelLimits {
  return narrowed(modelLimits(engine.config, model) ?? MODEST, requireLlm(engine).learnedWindow(model));
}

/** Refuses an answer to a part of the prompt. One that was streamed cannot be taken back, so that is only logged. */
function checkWholePrompt(engine: Engine, request: ChatRequest, answer: ChatAnswer, sent: number): void {
  const { provider, base_url } = engine.config.llm;
  if (provider !== "openai" || !base_url) return;
  const read = answer.input_tokens ?? 0;
  const window = windowIfTruncated(sent, read, answer.fingerprint === "fp_ollama");
  if (!window) return;
  const llm = requireLlm(engine);
  llm.learnWindow(request.model ?? llm.model, window);
  const message = `The LLM's server read only ${read} of the prompt's ${sent} tokens. Give it a larger window (OLLAMA_CONTEXT_LENGTH for Ollama), and set its true window under "models".`;
  log("warn", message, {}, engine.logger);
  if (!request.onText) throw new PermanentError("context_too_long", message);
}

/** The one way to the LLM: within the daily cap, and counted. */
export async function askLlm(engine: Engine, request: ChatRequest): Promise<ChatAnswer> {
  const { store, config, clock, events } = engine;
  const llm = requireLlm(engine);
  const day = formatDay(clock(), "UTC");
  const textTokens = sum([request.system ?? "", ...request.messages.map(messageText)], countTokens);
  const input = textTokens + countTokens(JSON.stringify(request.tools) ?? "");
  const spent = sum(await spendingOn(store, day), (row) => row.input_tokens + row.output_tokens);
  if (spent + (underWay.get(llm) ?? 0) + input > config.llm.daily_tokens) {
    throw new PermanentError(
      "daily_cap_reached",
      `The call would pass the LLM's cap of ${plural(config.llm.daily_tokens, "token")} a day. It starts afresh at midnight UTC, and llm.daily_tokens sets it.`,
    );
  }
  const count = (input_tokens: number, output_tokens: number): Promise<void> =>
    store.write((within) => addSpending(within, day, { calls: 1, input_tokens, output_tokens }));

  underWay.set(llm, (underWay.get(llm) ?? 0) + input);
  try {
    const answer = await llm
      .chat(request, (retry) => events.emit("llm_retried", store.space, retry))
      .catch(async (error: unknown) => {
        // A provider charges for a call that was given up on.
        if (request.signal?.aborted) await count(input, 0);
        throw error;
      });
    await count(answer.input_tokens || input, answer.output_tokens || countTokens(messageText(answer)));
    // A server words the tools in its own way, so their size is not known.
    checkWholePrompt(engine, request, answer, textTokens);
    return answer;
  } finally {
    underWay.set(llm, (underWay.get(llm) ?? 0) - input);
  }
}

export async function llmStatus({
  store,
  config,
  clock,
  remote,
  models: { llm },
}: Engine): Promise<LlmStatus | undefined> {
  if (!llm) return undefined;
  const rows = await spendingOn(store, formatDay(clock(), "UTC"));
  const visible = rows.filter(({ space }) => !remote || space === store.space);
  const total = (field: keyof LlmStatus["today"]): number => sum(visible, (row) => row[field]);
  return {
    provider: config.llm.provider,
    model: llm.model,
    daily_tokens: config.llm.daily_tokens,
    today: {
      calls: total("calls"),
      input_tokens: total("input_tokens"),
      output_tokens: total("output_tokens"),
    },
    paused_until: llm.paused ? formatTime(llm.paused.until, config.timezone) : null,
  };
}
