import type { Engine } from "../archive/engine.js";
import type { Config } from "../core/config.js";
import { modelLimits, usableTokens } from "../llm/windows.js";

/** The size limits of a conversation's history, in tokens. */
export interface Limits {
  /** The maximum size of the history in a context. */
  budget: number;
  /** The size above which the history is compacted in the background. */
  trigger: number;
}

/** A compaction shrinks the history to this share of the trigger, so that many turns pass before the next
 *  one. */
const TARGET_SHARE = 0.75;
/** A history is "cold" if its size is more than `overflow` times its trigger. Such a history is being
 *  resumed, and was not compacted turn by turn. No prompt cache holds its start, so its compaction may fill
 *  nearly the whole budget. */
const COLD = { overflow: 1.5, fill: 0.99 };
/** For a budget below this, the token limits of pruning are scaled down in proportion. */
const FULL_PRUNING_BUDGET_TOKENS = 100_000;

/** The limits of pruning, which replaces old tool output by short stubs. */
export interface Pruning {
  /** How many of the newest tokens are never pruned. */
  keepTokens: number;
  /** How many of the newest turns are never pruned. */
  keepTurns: number;
  /** Pruning happens only if it frees at least this many tokens. */
  minTokens: number;
}

/** Returns how many tokens of context a model can take, or Infinity if the model is unknown. */
export function usableFor({ config }: Engine, model: string | null | undefined): number {
  const limits = model ? modelLimits(config, model) : undefined;
  return limits ? usableTokens(config, limits) : Infinity;
}

/** Returns the limits for a model's usable tokens and the budget that a caller requested. With an LLM, the
 *  trigger is below the budget, because the LLM needs time. Without one, compaction takes milliseconds, so a
 *  requested budget may fill up completely. */
export function limitsFor({ config, models }: Engine, usable: number, requested: number | null): Limits {
  const budget = Math.min(usable, requested ?? Infinity);
  const { threshold } = config.compaction;
  return { budget, trigger: Math.min(threshold * usable, models.llm ? threshold * budget : budget) };
}

export function isCold({ trigger }: Limits, tokens: number): boolean {
  return tokens > COLD.overflow * trigger;
}

/** Returns the size, in tokens, to which a compaction should shrink the history. */
export function targetFor({ budget, trigger }: Limits, cold: boolean): number {
  return Math.floor(trigger * (cold && trigger === budget ? COLD.fill : TARGET_SHARE));
}

export function pruningFor({ compaction }: Config, budget: number): Pruning {
  const scale = Math.min(1, budget / FULL_PRUNING_BUDGET_TOKENS);
  return {
    keepTokens: compaction.prune_keep_tokens * scale,
    keepTurns: compaction.prune_keep_turns,
    minTokens: compaction.prune_min_tokens * scale,
  };
}

/** Returns the lowest and the highest budget whose compaction versions can be reused for this budget. A
 *  version that was made for a much smaller budget would leave room unused. */
export function nearBudgets(budget: number): [number, number] {
  return [Math.floor(0.85 * budget), Math.ceil(1.2 * budget)];
}
