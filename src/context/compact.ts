import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { type Compaction, type Conversation, DEFAULT_CONVERSATION } from "../core/types.js";
import { findCompaction } from "../store/summaries.js";
import { classifyLines, density } from "../text/density.js";
import { plural } from "../text/fit.js";
import { budgetChanged } from "./background.js";
import { type Draft, draftCompaction } from "./draft.js";
import type { Listed } from "./findings.js";
import { historyTokens, loadHistory, measureHistory, summarizedTo } from "./history.js";
import { DETERMINISTIC_LEVEL } from "./notes.js";
import type { Strategy } from "./options.js";
import { saveCompaction } from "./save.js";

export interface CompactRequest {
  conversation_id?: string | undefined;
  strategy?: Strategy | undefined;
  target_tokens?: number | undefined;
  force?: boolean | undefined;
  instructions?: string | undefined;
}

export interface CompactResult extends Listed {
  compacted: boolean;
  reason: string;
  version: number;
  original_tokens: number;
  compacted_tokens: number;
  compression_ratio: number;
  strategy_used: string;
  level: number;
  validation_score: number;
  validation_passed: boolean;
  quality_warning: string | null;
  summary_ids: string[];
}

/** The share of the tokens that each strategy keeps. */
const SHARES = { conservative: 0.7, balanced: 0.4, aggressive: 0.15 };
/** Under this, a summary's id and heading would cost about what it saves. */
const MIN_TARGET = 100;
const PASSING_SCORE = 0.7;
/** Keeps a result small for a conversation that was compacted only lightly. */
export const LISTED_SUMMARIES = 200;
/** Clients give up on a call after 60. */
const LLM_SECONDS = 45;
const SAMPLED_TOKENS = 50_000;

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
  const target = target_tokens ?? Math.max(MIN_TARGET, Math.floor(original_tokens * SHARES[strategy]));
  const strategy_used = target_tokens ? "target_tokens" : strategy;

  /** `scored` is the version that answers the request. Where there is none, nothing has passed validation. */
  const report = (reason: string, scored?: Compaction, made?: Compaction, listed?: Listed): CompactResult => {
    const compacted_tokens = made?.compacted_tokens ?? original_tokens;
    const validation_score = scored?.validation_score ?? 0;
    const { version = 0, level = DETERMINISTIC_LEVEL, summary_ids = [] } = made ?? latest ?? {};
    const validation_passed = validation_score >= PASSING_SCORE;
    return {
      compacted: made !== undefined,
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
      summary_ids: summary_ids.slice(-LISTED_SUMMARIES),
      ...(listed ?? { facts: [], decisions: [], preferences: [] }),
    };
  };

  if (
    latest?.message_count === conversation.message_count &&
    !force &&
    !(target_tokens && original_tokens > target)
  )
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
    anew: force,
    focus: request.instructions,
    llm_seconds: LLM_SECONDS,
  });
  if (historyTokens(draft.history) >= original_tokens)
    return report("A summary would be no smaller than what it replaces.");
  const made = await saveCompaction(engine, conversation, draft, {
    strategy: strategy_used,
    budget: null,
    original_tokens,
  });
  budgetChanged(engine, conversation.id);
  return report(explain(draft, made.compacted_tokens > target), made, made, draft.listed);
}

function explain({ history, pruning, failures }: Draft, overTarget: boolean): string {
  const sentences = [
    `${plural(summarizedTo(history), "message")} under summaries, and the newest ${history.live.length} in place.`,
    pruning.messages > 0 && `${plural(pruning.messages, "tool output")} pruned.`,
    overTarget && "It stopped above the target, since compaction.condense is off.",
    failures.length > 0 &&
      `The LLM fell short (${failures.slice(0, 3).join("; ")}), so a later level stood in.`,
    history.summaries.length > LISTED_SUMMARIES &&
      `summary_ids has the newest ${LISTED_SUMMARIES}; context_for_next_turn shows all.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Code and data that people gave bear less shortening than talk. Tool output is pruned either way. */
async function chooseStrategy(
  { store }: Engine,
  conversation: Conversation,
  base: Compaction | undefined,
): Promise<keyof typeof SHARES> {
  const { history } = await loadHistory(store, conversation, base, SAMPLED_TOKENS);
  const said = history.live.filter(({ role }) => role !== "tool");
  return density(said.flatMap(({ content }) => classifyLines(content))) > 0.4 ? "conservative" : "balanced";
}
