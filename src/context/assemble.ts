import type { Engine } from "../archive/engine.js";
import { invalidArgument } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { type Conversation, DEFAULT_CONVERSATION } from "../core/types.js";
import { findConversation, updateConversation } from "../store/conversations.js";
import { countTokens } from "../text/tokens.js";
import { budgetChanged } from "./background.js";
import { isCold, type Limits, limitsFor, nearBudgets, targetFor, usableFor } from "./budget.js";
import { draftCompaction } from "./draft.js";
import { type Parts, type Rendered, render } from "./formats.js";
import { type History, loadHistory, measureHistory, NO_HISTORY, versionsFor } from "./history.js";
import type { Format, Style } from "./options.js";
import { preamble } from "./preamble.js";
import { recall } from "./recall.js";
import { saveCompaction } from "./save.js";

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
  const summarised = show({ ...history, live: [] });
  const stable = recalled.length > 0 ? show(history) : rendered;
  const system = show({ preamble: "" }).tokens;
  return {
    ...rendered,
    breakdown: {
      system_prompt: system,
      memory: bare.tokens - system,
      summaries: summarised.tokens - bare.tokens,
      recent: stable.tokens - summarised.tokens,
      recalled: rendered.tokens - stable.tokens,
    },
    ...(!conversation && { note: "Nothing is recorded under this conversation_id yet." }),
  };
}

/** Has the conversation compacted against this budget from now on, unless it is against one close to it. */
async function rememberBudget(engine: Engine, conversation: Conversation, budget: number): Promise<void> {
  const [least] = nearBudgets(budget);
  if (conversation.budget !== null && conversation.budget >= least && conversation.budget <= budget) return;
  await engine.store.write((store) => updateConversation(store, conversation.key, { budget }));
  budgetChanged(engine, conversation.id);
}

/** The history as last compacted. If that does not fit, it is compacted further, without an LLM, and stored,
 *  so that every summary id shown can be expanded and the next context starts with the same text.
 *  `excess` tells how many times its room a history takes. */
async function fittingHistory(
  engine: Engine,
  conversation: Conversation,
  limits: Limits,
  excess: (history: History) => number,
  preview: boolean,
): Promise<History> {
  const { store } = engine;
  const { budget } = limits;
  const versions = await versionsFor(store, conversation, budget);
  let cold = true;
  for (const version of versions) {
    const { history, whole, tokens } = await loadHistory(store, conversation, version, 2 * budget);
    if (whole && excess(history) <= 1) return history;
    cold &&= isCold(limits, tokens);
  }

  const [base] = versions;
  // A format adds labels and stand-ins that a compaction does not count, so a tighter try can be needed.
  for (let target = targetFor(limits, cold); target >= 1; ) {
    const draft = await draftCompaction(engine, conversation, { base, target, budget, binding: true });
    // The tree belongs to no budget, so a tighter try and a preview use it too.
    await draft.newNodes.save();
    const over = excess(draft.history);
    if (over <= 1) {
      if (preview) return draft.history;
      const original_tokens = await measureHistory(store, conversation, base);
      await saveCompaction(engine, conversation, draft, { strategy: "budget", budget, original_tokens });
      return draft.history;
    }
    target *= Math.min(0.95, 0.97 / over);
  }
  throw invalidArgument(`No context fits in ${budget} tokens. Raise max_tokens.`);
}
