import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { sum } from "../core/lists.js";
import { DEFAULT_CONVERSATION } from "../core/types.js";
import { findCompaction } from "../store/summaries.js";
import { messageText } from "../text/message-text.js";
import { fold } from "./fold.js";
import { type History, historyTokens, loadHistory, saveFold } from "./history.js";
import { classify, readNotes, type Statement } from "./notes.js";
import type { Strategy } from "./options.js";

export interface CompactRequest {
  conversation_id?: string | undefined;
  strategy?: Strategy | undefined;
  target_tokens?: number | undefined;
  force?: boolean | undefined;
  instructions?: string | undefined;
}

export interface CompactResult extends Record<Statement, string[]> {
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
/** Levels 1 and 2 are an LLM's. */
const DETERMINISTIC_LEVEL = 3;
const LISTED = { statements: 10, summary_ids: 200 };

export async function compact(engine: Engine, request: CompactRequest): Promise<CompactResult> {
  const { store, config } = engine;
  const conversation = await requireConversation(store, request.conversation_id ?? DEFAULT_CONVERSATION);
  const latest = await findCompaction(store, conversation.key);
  const before = await loadHistory(store, conversation, request.force ? undefined : latest);
  const original = historyTokens(before);
  const strategy =
    !request.strategy || request.strategy === "adaptive" ? chooseStrategy(before) : request.strategy;
  const target = request.target_tokens ?? Math.max(MIN_TARGET, Math.floor(original * SHARES[strategy]));
  const strategy_used = request.target_tokens ? "target_tokens" : strategy;

  const report = (
    compacted: boolean,
    reason: string,
    version: number,
    after: History,
    score: number,
  ): CompactResult => ({
    compacted,
    reason,
    version,
    original_tokens: original,
    compacted_tokens: historyTokens(after),
    compression_ratio: Math.round((1000 * historyTokens(after)) / original) / 1000,
    strategy_used,
    level: DETERMINISTIC_LEVEL,
    validation_score: score,
    validation_passed: score >= PASSING_SCORE,
    quality_warning:
      score >= PASSING_SCORE
        ? null
        : `The summaries keep ${Math.round(score * 100)}% of the names, numbers and decisions. archive_search and expand reach the rest.`,
    summary_ids: after.summaries.slice(-LISTED.summary_ids).map(({ id }) => id),
    ...statements(after),
  });
  const unchanged = (reason: string): CompactResult => report(false, reason, latest?.version ?? 0, before, 1);

  if (original <= target)
    return unchanged(`The context takes ${original} tokens, already within the target of ${target}.`);
  if (latest?.message_count === conversation.message_count && !request.force && !request.target_tokens) {
    return unchanged(`Nothing is new since version ${latest.version}. Pass force to summarise again.`);
  }
  const after = fold(before, target, config.timezone, request.instructions);
  if (historyTokens(after) >= original)
    return unchanged("A summary would be no smaller than what it replaces.");

  const { version } = await saveFold(engine, conversation, [before, after], {
    strategy: strategy_used,
    budget: null,
  });
  const summarised = conversation.message_count - after.live.length;
  const cut =
    after.summaries.length > LISTED.summary_ids
      ? ` summary_ids has the newest ${LISTED.summary_ids}; context_for_next_turn shows all.`
      : "";
  const reason = `${summarised} messages are under summaries, and the newest ${after.live.length} stay word for word.${cut}`;
  return report(true, reason, version, after, after.validation_score);
}

/** Code and data bear less shortening than talk. Signs and digits are under a twentieth of prose. */
function chooseStrategy({ live }: History): keyof typeof SHARES {
  const texts = live.map(messageText);
  const dense = sum(texts, (text) => text.length - text.replace(/[\d{}[\]()<>=_/\\|;`]/g, "").length);
  return dense > 0.1 * sum(texts, (text) => text.length) ? "conservative" : "balanced";
}

/** The latest statements of each kind that the summaries hold. */
function statements({ summaries }: History): Record<Statement, string[]> {
  const notes = summaries.flatMap(({ content }) => readNotes(content));
  const ofKind = (kind: Statement): string[] =>
    notes
      .filter((note) => classify(note) === kind)
      .slice(-LISTED.statements)
      .map(({ speaker, text }) => `${speaker}: ${text.slice(0, 400).toWellFormed()}`);
  return { facts: ofKind("facts"), decisions: ofKind("decisions"), preferences: ofKind("preferences") };
}
