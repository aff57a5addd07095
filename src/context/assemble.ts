import type { Engine } from "../archive/engine.js";
import { invalidArgument } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { DEFAULT_CONVERSATION } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { countTokens } from "../text/tokens.js";
import { limitsFor, usableFor } from "./budget.js";
import { fittingHistory, rememberBudget } from "./fitting.js";
import { type Parts, type Rendered, render } from "./formats.js";
import { type History, NO_HISTORY } from "./history.js";
import type { Format, Style } from "./options.js";
import { preamble } from "./preamble.js";
import { recall } from "./recall.js";

export interface ContextRequest {
  conversation_id?: string | undefined;
  query?: string | undefined;
  max_tokens?: number | undefined;
  format?: Format | undefined;
  style?: Style | undefined;
  system_prompt?: string | undefined;
  model?: string | undefined;
}

export interface Context extends Rendered {
  /** The tokens of each part, which add up to `tokens`. */
  breakdown: { system_prompt: number; memory: number; summaries: number; recent: number; recalled: number };
  note?: string;
}

const DEFAULT_BUDGET = 8000;
/** The room kept for what a query brings back. */
const RECALL = { share: 0.4, most: 8000 };
/** For the fields around the messages. */
const ENVELOPE_CHARACTERS = 200;

/** A preview leaves the conversation's budget and versions as they are. */
export async function contextForNextTurn(
  engine: Engine,
  request: ContextRequest,
  { preview = false } = {},
): Promise<Context> {
  const { format = "openai", style = "structured", system_prompt = "", query } = request;
  const id = request.conversation_id ?? DEFAULT_CONVERSATION;
  const conversation = await findConversation(engine.store, id);
  const usable = usableFor(engine, request.model ?? conversation?.model);
  const budget = Math.min(request.max_tokens ?? DEFAULT_BUDGET, usable);
  const opening = await preamble(
    engine,
    id,
    conversation,
    Math.max(0, budget - countTokens(system_prompt) - LIMITS.minContextTokens - 20),
  );
  const show = (parts: Partial<Parts>): Rendered =>
    render(
      { system_prompt, preamble: opening, recalled: [], ...NO_HISTORY, ...parts },
      format,
      style,
      engine.config.timezone,
    );
  // A caller that chose no size is also promised a result of limited length.
  const size = (parts: Partial<Parts>): number => {
    const rendered = show(parts);
    const length = request.max_tokens ? 0 : JSON.stringify(rendered).length + ENVELOPE_CHARACTERS;
    return Math.max(rendered.tokens, Math.ceil((budget * length) / LIMITS.resultCharacters));
  };

  const fixed = request.max_tokens || system_prompt || opening ? size({}) : 0;
  if (budget - fixed < LIMITS.minContextTokens) {
    throw invalidArgument(
      `system_prompt takes ${show({}).tokens} of the ${budget} tokens, and the history needs at least ${LIMITS.minContextTokens}. Raise max_tokens or shorten it.`,
    );
  }
  const reserve = query
    ? Math.floor(
        Math.min((budget - fixed) * RECALL.share, RECALL.most, budget - fixed - LIMITS.minContextTokens),
      )
    : 0;
  const limits = limitsFor(engine, usable, budget - fixed - reserve);
  // A history that is all there needs no room for what is recalled.
  const excess = (it: History): number =>
    (size(it) - fixed) / (limits.budget + (it.summaries.length + it.pruned_position > 0 ? 0 : reserve));
  // The default size is nobody's choice, so it replaces neither a model's budget nor one that a caller asked for.
  const setsBudget =
    request.max_tokens !== undefined || (usable === Infinity && conversation?.budget === null);
  if (conversation && setsBudget && !preview) await rememberBudget(engine, conversation, limits.budget);
  const history = conversation
    ? await fittingHistory(engine, conversation, limits, excess, preview)
    : NO_HISTORY;

  const recalled =
    conversation && query
      ? await recall(engine, conversation, history, query, Math.min(RECALL.most, budget - size(history)))
      : [];
  while (recalled.length > 0 && size({ ...history, recalled }) > budget) recalled.pop();

  const rendered = show({ ...history, recalled });
  const bare = show({});
  const summarized = show({ ...history, live: [] });
  const stable = recalled.length > 0 ? show(history) : rendered;
  const system = show({ preamble: "" }).tokens;
  return {
    ...rendered,
    breakdown: {
      system_prompt: system,
      memory: bare.tokens - system,
      summaries: summarized.tokens - bare.tokens,
      recent: stable.tokens - summarized.tokens,
      recalled: rendered.tokens - stable.tokens,
    },
    ...(!conversation && { note: "Nothing is recorded under this conversation_id yet." }),
  };
}
