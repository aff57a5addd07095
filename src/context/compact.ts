import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { type Compaction, type Conversation, DEFAULT_CONVERSATION } from "../core/types.js";
import { findCompaction } from "../store/summaries.js";
import { classifyLines, density } from "../text/density.js";
import { plural } from "../text/fit.js";
import { invalidateAllowance } from "./background.js";
import { type Draft, draftCompaction } from "./draft.js";
import type { StatementLists } from "./findings.js";
import { historyTokens, loadHistory, measureHistory, summarizedEnd } from "./history.js";
import { DETERMINISTIC_LEVEL } from "./notes.js";
import type { Strategy } from "./options.js";
import { saveCompaction } from "./save.js";

/** Which conversation to compact, and how far. */
export interface CompactRequest {
  conversation_id?: string | undefined;
  /** How much to keep. The default, "adaptive", chooses by how much of the conversation is code and data. */
  strategy?: Strategy | undefined;
  /** The size to shrink the history to. It overrides `strategy`. */
  target_tokens?: number | undefined;
  /** Whether to summarize again from the original messages, even if nothing is new. */
  force?: boolean | undefined;
  /** What the summaries should keep above all. */
  instructions?: string | undefined;
}

/** The outcome of a request to compact a conversation. */
export interface CompactResult extends StatementLists {
  /** Whether a new version was stored. */
  compacted: boolean;
  /** What was done, or why nothing was done. */
  reason: string;
  /** The number of the latest compaction version, or 0 if there is none. */
  version: number;
  original_tokens: number;
  compacted_tokens: number;
  /** `compacted_tokens` divided by `original_tokens`. */
  compression_ratio: number;
  strategy_used: string;
  /** How the summaries were written: 1 in full by an LLM, 2 tersely by an LLM, 3 without an LLM. */
  level: number;
  /** The share of the names, numbers and decisions that the summaries keep, from 0 to 1. */
  validation_score: number;
  validation_passed: boolean;
  quality_warning: string | null;
  summary_ids: string[];
}

/** The share of the tokens that each strategy keeps. */
const KEPT_SHARES = { conservative: 0.7, balanced: 0.4, aggressive: 0.15 };
/** Below this size, a summary's id and heading would cost about as much as the summary saves. */
const MIN_TARGET_TOKENS = 100;
const PASSING_SCORE = 0.7;
/** The maximum number of summary ids in a result. A lightly compacted conversation can have far more. */
export const MAX_LISTED_SUMMARIES = 200;
/** MCP clients give up on a call after 60 seconds. */
const LLM_DEADLINE_SECONDS = 45;
/** The adaptive strategy reads this many of the newest tokens. It chooses "conservative" if the share of code
 *  and data in them is above `DENSE_SHARE`. */
const SAMPLED_TOKENS = 50_000;
const DENSE_SHARE = 0.4;

/** Compacts a conversation now, and reports the result or the reason why nothing was done. */
export async function compact(engine: Engine, request: CompactRequest): Promise<CompactResult> {
  const { store } = engine;
  const { force, target_tokens } = request;
  const conversation = await requireConversation(store, request.conversation_id ?? DEFAULT_CONVERSATION);
  const latest = await findCompaction(store, conversation.key, { message_count: conversation.message_count });
  const base = force ? undefined : latest;
  const original_tokens = await measureHistory(store, conversation, base);
  const strategy =
    !request.strategy || request.strategy === "adaptive"
      ? await chooseStrategy(engine, conversation, base)
      : request.strategy;
  const target =
    target_tokens ?? Math.max(MIN_TARGET_TOKENS, Math.floor(original_tokens * KEPT_SHARES[strategy]));
  const strategy_used = target_tokens ? "target_tokens" : strategy;

  /** `scored` is the version whose validation score is reported. Without one, validation counts as not
   *  passed. */
  const report = (
    reason: string,
    scored?: Compaction,
    created?: Compaction,
    listed?: StatementLists,
  ): CompactResult => {
    const compacted_tokens = created?.compacted_tokens ?? original_tokens;
    const validation_score = scored?.validation_score ?? 0;
    const { version = 0, level = DETERMINISTIC_LEVEL, summary_ids = [] } = created ?? latest ?? {};
    const validation_passed = validation_score >= PASSING_SCORE;
    return {
      compacted: created !== undefined,
      reason,
      version,
      original_tokens,
      compacted_tokens,
      compression_ratio: Math.round((1000 * compacted_tokens) / original_tokens) / 1000,
      strategy_used,
      level,
      validation_score,
      validation_passed,
      quality_warning:
        validation_passed || !scored
          ? null
          : `The summaries keep ${Math.round(validation_score * 100)}% of the names, numbers and decisions. archive_search and expand reach the rest.`,
      summary_ids: summary_ids.slice(-MAX_LISTED_SUMMARIES),
      ...(listed ?? { facts: [], decisions: [], preferences: [] }),
    };
  };

  const isUpToDate = latest?.message_count === conversation.message_count;
  const asksForSmaller = Boolean(target_tokens) && original_tokens > target;
  if (isUpToDate && !force && !asksForSmaller)
    return report(`Nothing is new since version ${latest.version}. Pass force to summarize again.`, latest);
  if (original_tokens <= target)
    return report(
      `The context takes ${original_tokens} tokens, already within the target of ${target}.`,
      base,
    );
  const draft = await draftCompaction(engine, conversation, {
    base,
    target,
    budget: target,
    fromScratch: force,
    focus: request.instructions,
    llm_seconds: LLM_DEADLINE_SECONDS,
  });
  if (historyTokens(draft.history) >= original_tokens)
    return report("A summary would be no smaller than what it replaces.");
  const created = await saveCompaction(engine, conversation, draft, {
    strategy: strategy_used,
    budget: null,
    original_tokens,
  });
  invalidateAllowance(engine, conversation.id);
  return report(explain(draft, created.compacted_tokens > target), created, created, draft.listed);
}

function explain({ history, pruning, failures }: Draft, overTarget: boolean): string {
  const sentences = [
    `Summaries cover ${plural(summarizedEnd(history), "message")}, and the newest ${history.live.length} are kept.`,
    pruning.messages > 0 && `${plural(pruning.messages, "tool output")} pruned.`,
    overTarget && "It stopped above the target, since compaction.condense is off.",
    failures.length > 0 &&
      `The LLM fell short (${failures.slice(0, 3).join("; ")}), so a simpler method wrote the summary.`,
    history.summaries.length > MAX_LISTED_SUMMARIES &&
      `summary_ids has the newest ${MAX_LISTED_SUMMARIES}; context_for_next_turn shows all.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Chooses a strategy by how much of the conversation is code and data, because shortening harms those more
 *  than it harms prose. Tool output is not counted, because every strategy prunes it. */
async function chooseStrategy(
  { store }: Engine,
  conversation: Conversation,
  base: Compaction | undefined,
): Promise<keyof typeof KEPT_SHARES> {
  const { history } = await loadHistory(store, conversation, base, SAMPLED_TOKENS);
  const spoken = history.live.filter(({ role }) => role !== "tool");
  const denseShare = density(spoken.flatMap(({ content }) => classifyLines(content)));
  return denseShare > DENSE_SHARE ? "conservative" : "balanced";
}
