import type { Engine } from "../archive/engine.js";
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
/** At a budget of 100,000 and more; they scale down with it. */
const PRUNING = { protect: 40_000, free: 20_000 };

export function usableFor({ config }: Engine, model: string | null | undefined): number {
  const limits = model ? modelLimits(config, model) : undefined;
  return limits ? usableTokens(limits) : Infinity;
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

/** How much of the newest history is never pruned, and the least that pruning must free. */
export function pruningFor(budget: number): typeof PRUNING {
  const scale = Math.min(1, budget / 100_000);
  return { protect: PRUNING.protect * scale, free: PRUNING.free * scale };
}

/** The budgets whose versions serve this one too. One made for much less would waste the difference. */
export function nearBudgets(budget: number): [number, number] {
  return [Math.floor(0.85 * budget), Math.ceil(1.2 * budget)];
}
