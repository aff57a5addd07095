import type { Engine } from "../archive/engine.js";
import { invalidArgument } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { DEFAULT_CONVERSATION } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { countTokens } from "../text/tokens.js";
import { limitsFor, usableFor } from "./budget.js";
import { fitHistory, rememberBudget } from "./fitting.js";
import { type Parts, type Rendered, render } from "./formats.js";
import { type History, NO_HISTORY } from "./history.js";
import type { Format, Style } from "./options.js";
import { preamble } from "./preamble.js";
import { recall } from "./recall.js";

/** What to build a context for, and in which form. */
export interface ContextRequest {
  conversation_id?: string | undefined;
  /** The coming question. Compacted messages that match it are added to the context word for word. */
  query?: string | undefined;
  /** The maximum size of the context, in tokens. The default is 8,000. */
  max_tokens?: number | undefined;
  /** The default is "openai". */
  format?: Format | undefined;
  /** The layout of the format "text". The default is "structured". */
  style?: Style | undefined;
  /** A system prompt to put first. It counts towards `max_tokens`. */
  system_prompt?: string | undefined;
  /** The model whose window limits the context. The default is the conversation's model. */
  model?: string | undefined;
}

/** A conversation's history, fitted to a token budget and ready to send to a model. */
export interface Context extends Rendered {
  /** The tokens of each part, which add up to `tokens`. */
  breakdown: { system_prompt: number; memory: number; summaries: number; recent: number; recalled: number };
  note?: string;
}

const DEFAULT_BUDGET_TOKENS = 8000;
/** The room that is reserved for messages that match the query: a share of the budget, up to a maximum. */
const RECALL = { share: 0.4, maxTokens: 8000 };
/** Tokens that are kept free for the labels and delimiters around the system prompt and the preamble. */
const PREAMBLE_MARGIN_TOKENS = 20;
/** An allowance for the result's other fields, such as `breakdown`. */
const ENVELOPE_CHARACTERS = 200;

/** Builds the context for a conversation's next turn, compacting the history if it does not fit. With
 *  `preview`, neither the conversation's budget nor a new compaction version is stored. */
export async function contextForNextTurn(
  engine: Engine,
  request: ContextRequest,
  { preview = false } = {},
): Promise<Context> {
  const { format = "openai", style = "structured", system_prompt = "", query } = request;
  const id = request.conversation_id ?? DEFAULT_CONVERSATION;
  const conversation = await findConversation(engine.store, id);
  const usable = usableFor(engine, request.model ?? conversation?.model);
  const budget = Math.min(request.max_tokens ?? DEFAULT_BUDGET_TOKENS, usable);
  const preambleRoom = budget - countTokens(system_prompt) - LIMITS.minContextTokens - PREAMBLE_MARGIN_TOKENS;
  const preambleText = await preamble(engine, id, conversation, Math.max(0, preambleRoom));
  const renderWith = (parts: Partial<Parts>): Rendered =>
    render(
      { system_prompt, preamble: preambleText, recalled: [], ...NO_HISTORY, ...parts },
      format,
      style,
      engine.config.timezone,
    );
  // Without `max_tokens`, the result must also stay within the limit on a result's characters. The result's
  // length is scaled so that this limit equals the budget, and one comparison then checks both limits.
  const tokensOf = (parts: Partial<Parts>): number => {
    const rendered = renderWith(parts);
    const length = request.max_tokens ? 0 : JSON.stringify(rendered).length + ENVELOPE_CHARACTERS;
    return Math.max(rendered.tokens, Math.ceil((budget * length) / LIMITS.resultCharacters));
  };

  const fixedTokens = request.max_tokens || system_prompt || preambleText ? tokensOf({}) : 0;
  if (budget - fixedTokens < LIMITS.minContextTokens) {
    throw invalidArgument(
      `system_prompt takes ${renderWith({}).tokens} of the ${budget} tokens, and the history needs at least ${LIMITS.minContextTokens}. Raise max_tokens or shorten system_prompt.`,
    );
  }
  const available = budget - fixedTokens;
  const recallTokens = query
    ? Math.floor(Math.min(available * RECALL.share, RECALL.maxTokens, available - LIMITS.minContextTokens))
    : 0;
  const limits = limitsFor(engine, usable, available - recallTokens);
  const fillRatio = (candidate: History): number => {
    // If nothing is summarized or pruned, nothing can be recalled, and the history may use the reserved room.
    const isCompacted = candidate.summaries.length > 0 || candidate.pruned_position > 0;
    return (tokensOf(candidate) - fixedTokens) / (limits.budget + (isCompacted ? 0 : recallTokens));
  };
  // The default budget is stored only if the conversation has neither a known model nor a stored budget.
  const setsBudget =
    request.max_tokens !== undefined || (usable === Infinity && conversation?.budget === null);
  if (conversation && setsBudget && !preview) await rememberBudget(engine, conversation, limits.budget);
  const history = conversation
    ? await fitHistory(engine, conversation, limits, fillRatio, preview)
    : NO_HISTORY;

  const recalled =
    conversation && query
      ? await recall(
          engine,
          conversation,
          history,
          query,
          Math.min(RECALL.maxTokens, budget - tokensOf(history)),
        )
      : [];
  while (recalled.length > 0 && tokensOf({ ...history, recalled }) > budget) recalled.pop();

  const rendered = renderWith({ ...history, recalled });
  const withoutHistory = renderWith({});
  const withSummaries = renderWith({ ...history, live: [] });
  const withoutRecalled = recalled.length > 0 ? renderWith(history) : rendered;
  const systemTokens = renderWith({ preamble: "" }).tokens;
  return {
    ...rendered,
    breakdown: {
      system_prompt: systemTokens,
      memory: withoutHistory.tokens - systemTokens,
      summaries: withSummaries.tokens - withoutHistory.tokens,
      recent: withoutRecalled.tokens - withSummaries.tokens,
      recalled: rendered.tokens - withoutRecalled.tokens,
    },
    ...(!conversation && { note: "Nothing is recorded under this conversation_id yet." }),
  };
}
