import type { Background, Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { type RecordedTurn, recordTurn, type Turn } from "../archive/record.js";
import type { Compaction, Conversation } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { isCold, type Limits, limitsFor, targetFor, usableFor } from "./budget.js";
import { draftCompaction } from "./draft.js";
import { historyTokens, loadHistory, measureHistory, versionsFor } from "./history.js";
import { saveCompaction } from "./save.js";

// Compacts a conversation in the background when its history grows past the trigger (see `budget.ts`).

const LLM_DEADLINE_SECONDS = 180;
/** A conversation without a budget is checked again after this many bytes, since another process may have set
 *  a budget. */
const RECHECK_BYTES = 20_000;
const MAX_TRACKED_CONVERSATIONS = 5000;

/** An allowance says how many more bytes a conversation can record before its history must be measured again.
 *  It holds only for the model that it names. A token is at least one byte, so most turns need no read of the
 *  database. */
interface Allowance {
  bytes: number;
  model: string | null;
}

const allowances = new WeakMap<Background, Map<string, Allowance>>();

function allowancesOf({ background }: Engine): Map<string, Allowance> {
  const byJobName = allowances.get(background) ?? new Map();
  if (byJobName.size > MAX_TRACKED_CONVERSATIONS) byJobName.clear();
  allowances.set(background, byJobName);
  return byJobName;
}

const jobName = ({ store }: Engine, id: string): string => `compact ${store.space} ${id}`;

/** Makes the next recorded turn measure the conversation again. Call it when the budget or the summaries
 *  change. */
export function invalidateAllowance(engine: Engine, id: string): void {
  allowancesOf(engine).delete(jobName(engine, id));
}

/** Records a turn, and compacts its conversation in the background if the turn takes it past its trigger. */
export async function recordAndCompact(engine: Engine, turn: Turn): Promise<RecordedTurn> {
  const recorded = await recordTurn(engine, turn);
  scheduleCompaction(engine, recorded.conversation_id, Buffer.byteLength(JSON.stringify(turn)), turn.model);
  return recorded;
}

/** Wakes the conversation's compaction job, unless too few bytes were recorded to reach the trigger. */
export function scheduleCompaction(
  engine: Engine,
  id: string,
  bytes: number,
  model: string | undefined,
): void {
  if (!engine.config.compaction.automatic) return;
  const allowance = allowancesOf(engine).get(jobName(engine, id));
  if (allowance) allowance.bytes -= model && model !== allowance.model ? Infinity : bytes;
  if (!allowance || allowance.bytes < 0) engine.background.wake(compactionJob(engine, id));
}

interface PendingCompaction {
  conversation: Conversation;
  limits: Limits;
  base: Compaction | undefined;
  cold: boolean;
}

function compactionJob(engine: Engine, id: string): Job {
  const name = jobName(engine, id);
  let pendingCompaction: PendingCompaction | undefined;
  /** The message count at this job's last compaction. The job waits for new messages before it compacts
   *  again. */
  let compactedAtCount = -1;
  return {
    name,
    async pending() {
      const conversation = await findConversation(engine.store, id);
      if (!conversation) return false;
      const allowance = { bytes: 0, model: conversation.model };
      allowancesOf(engine).set(name, allowance);
      const assessment = await assess(engine, conversation);
      if (typeof assessment === "number") allowance.bytes += assessment;
      pendingCompaction =
        typeof assessment === "number" || compactedAtCount === conversation.message_count
          ? undefined
          : assessment;
      return pendingCompaction !== undefined;
    },
    async step(signal) {
      if (!pendingCompaction) return;
      const { conversation, limits, base, cold } = pendingCompaction;
      const { budget } = limits;
      const original_tokens = await measureHistory(engine.store, conversation, base);
      const draft = await draftCompaction(engine, conversation, {
        base,
        budget,
        signal,
        target: targetFor(limits, cold),
        llm_seconds: LLM_DEADLINE_SECONDS,
      });
      signal.throwIfAborted();
      if (historyTokens(draft.history) < original_tokens)
        await saveCompaction(engine, conversation, draft, { strategy: "automatic", budget, original_tokens });
      compactedAtCount = conversation.message_count;
    },
  };
}

/** Returns the compaction that a conversation needs. If it needs none, returns how many bytes can be recorded
 *  before the next check. */
async function assess(engine: Engine, conversation: Conversation): Promise<PendingCompaction | number> {
  const limits = limitsFor(engine, usableFor(engine, conversation.model), conversation.budget);
  if (limits.budget === Infinity) return RECHECK_BYTES;
  const [base] = await versionsFor(engine.store, conversation, limits.budget);
  const { tokens } = await loadHistory(engine.store, conversation, base, 2 * limits.trigger);
  return tokens <= limits.trigger
    ? limits.trigger - tokens
    : { conversation, limits, base, cold: isCold(limits, tokens) };
}
