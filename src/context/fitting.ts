import type { Engine } from "../archive/engine.js";
import { invalidArgument } from "../core/errors.js";
import type { Conversation } from "../core/types.js";
import { updateConversation } from "../store/conversations.js";
import { budgetChanged } from "./background.js";
import { isCold, type Limits, nearBudgets, targetFor } from "./budget.js";
import { draftCompaction } from "./draft.js";
import { type History, loadHistory, measureHistory, versionsFor } from "./history.js";
import { saveCompaction } from "./save.js";

/** Has the conversation compacted against this budget from now on, unless it is against one close to it. */
export async function rememberBudget(
  engine: Engine,
  conversation: Conversation,
  budget: number,
): Promise<void> {
  const [least] = nearBudgets(budget);
  if (conversation.budget !== null && conversation.budget >= least && conversation.budget <= budget) return;
  await engine.store.write((store) => updateConversation(store, conversation.key, { budget }));
  budgetChanged(engine, conversation.id);
}

/** The history as last compacted. If that does not fit, it is compacted further, without an LLM, and stored,
 *  so that every summary id shown can be expanded and the next context starts with the same text.
 *  `excess` tells how many times its room a history takes. */
export async function fittingHistory(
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
