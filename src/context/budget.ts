import type { Engine } from "../archive/engine.js";
import type { Config } from "../core/config.js";
import { modelLimits, usableTokens } from "../llm/windows.js";

/** The sizes that a history is kept to, in tokens. */
export interface Limits {
  budget: number;
  /** Past this, it is compacted. */
  trigger: number;
}

/** A compaction leaves this much of the trigger taken, so that many turns pass before the next one. */
const FILL = 0.75;
/** A history this far past the trigger is being picked up, not followed turn by turn. No cache holds its
 *  start, so it may fill the budget. */
const COLD = { overflow: 1.5, fill: 0.99 };
/** Under this budget, the sizes of pruning shrink in proportion. */
const FULL_PRUNING_BUDGET = 100_000;

export interface Pruning {
  /** How many of the newest tokens are never pruned. */
  keepTokens: number;
  /** How many of the newest turns are never pruned. */
  keepTurns: number;
  /** The least that pruning must free. */
  minTokens: number;
}

export function usableFor({ config }: Engine, model: string | null | undefined): number {
  const limits = model ? modelLimits(config, model) : undefined;
  return limits ? usableTokens(config, limits) : Infinity;
}

/** A budget that a caller chose is there to be filled: compacting without an LLM takes milliseconds, so it
 *  needs no head start. */
export function limitsFor({ config, models }: Engine, usable: number, asked: number | null): Limits {
  const budget = Math.min(usable, asked ?? Infinity);
  const { threshold } = config.compaction;
  return { budget, trigger: Math.min(threshold * usable, models.llm ? threshold * budget : budget) };
}

export function isCold({ trigger }: Limits, tokens: number): boolean {
  return tokens > COLD.overflow * trigger;
}

export function targetFor({ budget, trigger }: Limits, cold: boolean): number {
  return Math.floor(trigger * (cold && trigger === budget ? COLD.fill : FILL));
}

export function pruningFor({ compaction }: Config, budget: number): Pruning {
  const scale = Math.min(1, budget / FULL_PRUNING_BUDGET);
  return {
    keepTokens: compaction.prune_keep_tokens * scale,
    keepTurns: compaction.prune_keep_turns,
    minTokens: compaction.prune_min_tokens * scale,
  };
}

/** The budgets whose versions serve this one too. One made for much less would waste the difference. */
export function nearBudgets(budget: number): [number, number] {
  return [Math.floor(0.85 * budget), Math.ceil(1.2 * budget)];
}
