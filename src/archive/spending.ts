import { PermanentError } from "../core/errors.js";
import { sum } from "../core/lists.js";
import { log } from "../core/log.js";
import type { ChatAnswer, ChatRequest } from "../llm/chat.js";
import type { Llm } from "../llm/llm.js";
import { windowIfTruncated } from "../llm/truncation.js";
import { FALLBACK_LIMITS, limitToWindow, type ModelLimits, modelLimits } from "../llm/windows.js";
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
  /** The usage in the current UTC day. A caller over the network sees only the usage of its own space. */
  today: { calls: number; input_tokens: number; output_tokens: number };
  /** Set while calls are paused because the API key was refused or the account has no credit. */
  paused_until: string | null;
}

/** The input tokens of the calls that this process has in progress. These tokens count towards the daily cap,
 *  but are not yet in the database. */
const pendingInputTokens = new WeakMap<Llm, number>();

/** Returns the LLM, and throws if none is set up or the caller may not use it. */
export function requireLlm({ models, config }: Engine): Llm {
  if (models.llm) return models.llm;
  if (config.llm.model)
    throw new PermanentError(
      "forbidden",
      'This token may not use the LLM. Create a token that may with "carryover token create --llm".',
    );
  throw new PermanentError(
    "not_configured",
    'No LLM is set up. Set llm.provider and llm.model in config.yaml, or run "carryover setup".',
  );
}

/** Returns a model's token limits. They come from the settings, and are lowered if the model's server has
 *  turned out to have a smaller context window. */
export function callLimits(engine: Engine, model: string): ModelLimits {
  return limitToWindow(
    modelLimits(engine.config, model) ?? FALLBACK_LIMITS,
    requireLlm(engine).learnedWindow(model),
  );
}

/** Throws if the LLM's server silently truncated the prompt, and remembers the server's real context window.
 *  An answer that was streamed has already reached the caller, so in that case the truncation is only
 *  logged. */
function checkPromptNotTruncated(
  engine: Engine,
  request: ChatRequest,
  answer: ChatAnswer,
  sentTokens: number,
): void {
  const { provider, base_url } = engine.config.llm;
  if (provider !== "openai" || !base_url) return;
  const readTokens = answer.input_tokens ?? 0;
  const window = windowIfTruncated(sentTokens, readTokens, answer.fingerprint === "fp_ollama");
  if (!window) return;
  const llm = requireLlm(engine);
  llm.learnWindow(request.model ?? llm.model, window);
  const message =
    `The LLM's server read only ${readTokens} of the prompt's ${sentTokens} tokens. ` +
    'Give it a larger window (OLLAMA_CONTEXT_LENGTH for Ollama), and set its true window under "models".';
  log("warn", message, {}, engine.logger);
  if (!request.onText) throw new PermanentError("context_too_long", message);
}

/** Calls the LLM, and records the tokens used. Every call goes through here, so that the daily cap is
 *  enforced. */
export async function askLlm(engine: Engine, request: ChatRequest): Promise<ChatAnswer> {
  const { store, config, clock, events } = engine;
  const llm = requireLlm(engine);
  const day = formatDay(clock(), "UTC");
  const textTokens = sum([request.system ?? "", ...request.messages.map(messageText)], countTokens);
  const inputTokens = textTokens + countTokens(JSON.stringify(request.tools) ?? "");
  const spent = sum(await spendingOn(store, day), (row) => row.input_tokens + row.output_tokens);
  if (spent + (pendingInputTokens.get(llm) ?? 0) + inputTokens > config.llm.daily_tokens) {
    throw new PermanentError(
      "daily_cap_reached",
      `The call would exceed the LLM's cap of ${plural(config.llm.daily_tokens, "token")} a day. ` +
        "Wait until the count resets at midnight UTC, or raise llm.daily_tokens.",
    );
  }
  const recordUsage = (input_tokens: number, output_tokens: number): Promise<void> =>
    store.write((within) => addSpending(within, day, { calls: 1, input_tokens, output_tokens }));

  pendingInputTokens.set(llm, (pendingInputTokens.get(llm) ?? 0) + inputTokens);
  try {
    const answer = await llm
      .chat(request, (retry) => events.emit("llm_retried", store.space, retry))
      .catch(async (error: unknown) => {
        // A provider charges for the input of a call even if the caller aborts it.
        if (request.signal?.aborted) await recordUsage(inputTokens, 0);
        throw error;
      });
    await recordUsage(
      answer.input_tokens || inputTokens,
      answer.output_tokens || countTokens(messageText(answer)),
    );
    // Each server renders tool definitions in its own way, so their size is unknown and only the text is
    // compared.
    checkPromptNotTruncated(engine, request, answer, textTokens);
    return answer;
  } finally {
    pendingInputTokens.set(llm, (pendingInputTokens.get(llm) ?? 0) - inputTokens);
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
