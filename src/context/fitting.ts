import type { Engine } from "../archive/engine.js";
import { invalidArgument } from "../core/errors.js";
import type { Conversation } from "../core/types.js";
import { updateConversation } from "../store/conversations.js";
import { invalidateAllowance } from "./background.js";
import { isCold, type Limits, nearBudgets, targetFor } from "./budget.js";
import { draftCompaction } from "./draft.js";
import { type History, loadHistory, measureHistory, versionsFor } from "./history.js";
import { saveCompaction } from "./save.js";

/** If a draft does not fit, the next target is smaller in proportion to the excess, with a margin. Each retry
 *  lowers the target by at least 5%. */
const RETRY = { margin: 0.97, maxFactor: 0.95 };

/** Stores the budget that the conversation's later compactions must fit. If the stored budget is only
 *  slightly smaller than the new one, it stays unchanged. */
export async function rememberBudget(
  engine: Engine,
  conversation: Conversation,
  budget: number,
): Promise<void> {
  const [lowest] = nearBudgets(budget);
  if (conversation.budget !== null && conversation.budget >= lowest && conversation.budget <= budget) return;
  await engine.store.write((store) => updateConversation(store, conversation.key, { budget }));
  invalidateAllowance(engine, conversation.id);
}

/** Returns a history that fits the budget. If the latest compaction does not fit, the history is compacted
 *  further without an LLM. That compaction is stored, so that every summary id in the context can be expanded
 *  and the next context starts with the same text. `fillRatio` returns a history's size divided by its
 *  room. */
export async function fitHistory(
  engine: Engine,
  conversation: Conversation,
  limits: Limits,
  fillRatio: (history: History) => number,
  preview: boolean,
): Promise<History> {
  const { store } = engine;
  const { budget } = limits;
  const versions = await versionsFor(store, conversation, budget);
  let cold = true;
  for (const version of versions) {
    const { history, whole, tokens } = await loadHistory(store, conversation, version, 2 * budget);
    if (whole && fillRatio(history) <= 1) return history;
    cold &&= isCold(limits, tokens);
  }

  const [base] = versions;
  // A format adds labels and placeholders that a compaction does not count, so a retry with a smaller target
  // may be needed.
  for (let target = targetFor(limits, cold); target >= 1; ) {
    const draft = await draftCompaction(engine, conversation, { base, target, budget, mustFit: true });
    // The nodes of the summary tree do not depend on the budget, so they are stored even for a retry or a
    // preview.
    await draft.newNodes.save();
    const ratio = fillRatio(draft.history);
    if (ratio <= 1) {
      if (preview) return draft.history;
      const original_tokens = await measureHistory(store, conversation, base);
      await saveCompaction(engine, conversation, draft, { strategy: "budget", budget, original_tokens });
      return draft.history;
    }
    target *= Math.min(RETRY.maxFactor, RETRY.margin / ratio);
  }
  throw invalidArgument(`No context fits in ${budget} tokens. Raise max_tokens.`);
}
