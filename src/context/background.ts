import type { Background, Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { type RecordedTurn, recordTurn, type Turn } from "../archive/record.js";
import type { Compaction, Conversation } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { isCold, type Limits, limitsFor, targetFor, usableFor } from "./budget.js";
import { draftCompaction } from "./draft.js";
import { historyTokens, loadHistory, measureHistory, versionsFor } from "./history.js";
import { saveCompaction } from "./save.js";

const LLM_SECONDS = 180;
/** A conversation with no budget is looked at again after this much, as another process may have set one. */
const RECHECK_BYTES = 20_000;
const REMEMBERED = 5000;

/** For each conversation, the bytes that can be recorded before it needs measuring again. A token is at
 *  least a byte, so most turns cost no read. */
const allowances = new WeakMap<Background, Map<string, { bytes: number; model: string | null }>>();

function allowancesOf({ background }: Engine): NonNullable<ReturnType<typeof allowances.get>> {
  const known = allowances.get(background) ?? new Map();
  if (known.size > REMEMBERED) known.clear();
  allowances.set(background, known);
  return known;
}

const jobName = ({ store }: Engine, id: string): string => `compact ${store.space} ${id}`;

export function budgetChanged(engine: Engine, id: string): void {
  allowancesOf(engine).delete(jobName(engine, id));
}

/** Records a turn, and compacts its conversation in the background if that takes it past its trigger. */
export async function recordAndCompact(engine: Engine, turn: Turn): Promise<RecordedTurn> {
  const recorded = await recordTurn(engine, turn);
  afterRecording(engine, recorded.conversation_id, Buffer.byteLength(JSON.stringify(turn)), turn.model);
  return recorded;
}

/** Wakes a conversation's compaction, unless so few bytes were recorded that it cannot be past its trigger. */
export function afterRecording(engine: Engine, id: string, bytes: number, model: string | undefined): void {
  if (!engine.config.compaction.automatic) return;
  const allowance = allowancesOf(engine).get(jobName(engine, id));
  if (allowance) allowance.bytes -= model && model !== allowance.model ? Infinity : bytes;
  if (!allowance || allowance.bytes < 0) engine.background.wake(compaction(engine, id));
}

interface Need {
  conversation: Conversation;
  limits: Limits;
  base: Compaction | undefined;
  cold: boolean;
}

function compaction(engine: Engine, id: string): Job {
  const name = jobName(engine, id);
  let need: Need | undefined;
  /** The conversation's length when this last compacted it. It is not compacted again until it has grown. */
  let compactedAt = -1;
  return {
    name,
    async pending() {
      const conversation = await findConversation(engine.store, id);
      if (!conversation) return false;
      const allowance = { bytes: 0, model: conversation.model };
      allowancesOf(engine).set(name, allowance);
      const found = await assess(engine, conversation);
      if (typeof found === "number") allowance.bytes += found;
      need = typeof found === "number" || compactedAt === conversation.message_count ? undefined : found;
      return need !== undefined;
    },
    async step(signal) {
      if (!need) return;
      const { conversation, limits, base, cold } = need;
      const { budget } = limits;
      const original_tokens = await measureHistory(engine.store, conversation, base);
      const draft = await draftCompaction(engine, conversation, {
        base,
        budget,
        signal,
        target: targetFor(limits, cold),
        llm_seconds: LLM_SECONDS,
      });
      signal.throwIfAborted();
      if (historyTokens(draft.history) < original_tokens)
        await saveCompaction(engine, conversation, draft, { strategy: "automatic", budget, original_tokens });
      compactedAt = conversation.message_count;
    },
  };
}

/** What compacting it needs, or if it needs none, how many tokens it is under its trigger. */
async function assess(engine: Engine, conversation: Conversation): Promise<Need | number> {
  const limits = limitsFor(engine, usableFor(engine, conversation.model), conversation.budget);
  if (limits.budget === Infinity) return RECHECK_BYTES;
  const [base] = await versionsFor(engine.store, conversation, limits.budget);
  const { tokens } = await loadHistory(engine.store, conversation, base, 2 * limits.trigger);
  return tokens <= limits.trigger
    ? limits.trigger - tokens
    : { conversation, limits, base, cold: isCold(limits, tokens) };
}
