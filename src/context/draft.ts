import { sessionGapMs } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { withDeadline } from "../core/clock.js";
import { sum } from "../core/lists.js";
import type { Compaction, Conversation, Message } from "../core/types.js";
import { workingMemory } from "../knowledge/facts.js";
import { findSummaries } from "../store/summaries.js";
import { pruningFor } from "./budget.js";
import { readWork } from "./digest/work.js";
import type { StatementLists } from "./findings.js";
import { type History, messageTokens, summariesText, summarizedEnd } from "./history.js";
import { type NameTally, tallyNames } from "./names.js";
import { NodeWriter } from "./node-writer.js";
import { completePlan, planCompaction } from "./plan.js";
import { pruned } from "./prune.js";
import type { NewNodes } from "./save.js";
import { newestShares, readTail } from "./tail.js";
import { Tree } from "./tree.js";

export interface DraftRequest {
  /** The compaction version to start from. */
  base: Compaction | undefined;
  /** The size to shrink the history to, in tokens. */
  target: number;
  /** The context's token budget. A small budget lowers the limits of pruning. */
  budget: number;
  /** Whether the target must be reached even if the setting `compaction.condense` is off. */
  mustFit?: boolean;
  /** Whether to summarize again from the original messages. */
  fromScratch?: boolean | undefined;
  /** Whether the newest messages are summarized too, instead of being kept word for word. */
  summarizeAll?: boolean;
  /** What the summaries should keep above all. */
  focus?: string | undefined;
  /** How long the LLM may take. If this is not given, the LLM is not used. */
  llm_seconds?: number;
  signal?: AbortSignal;
}

/** A finished compaction that `saveCompaction` has not stored yet. */
export interface Draft {
  history: History;
  newNodes: NewNodes;
  tally: NameTally;
  validation_score: number;
  listed: StatementLists;
  /** The newly pruned messages, and the tokens that this freed. */
  pruning: { messages: number; tokens: number };
  /** The reasons why the LLM's summaries were not used. */
  failures: string[];
}

/** Shrinks a conversation's history to a target size. It loads the data, plans the compaction and writes the
 *  summaries. Only summaries by an LLM are stored at once; `saveCompaction` stores the rest. */
export async function draftCompaction(
  engine: Engine,
  conversation: Conversation,
  request: DraftRequest,
): Promise<Draft> {
  const { llm_seconds, signal } = request;
  const deadline = engine.models.llm && llm_seconds ? withDeadline(1000 * llm_seconds, signal) : undefined;
  try {
    return await draft(engine, conversation, request, deadline?.signal);
  } finally {
    deadline?.clear();
  }
}

async function draft(
  engine: Engine,
  conversation: Conversation,
  request: DraftRequest,
  llmSignal: AbortSignal | undefined,
): Promise<Draft> {
  const { store, config, clock } = engine;
  const { base, target, budget, summarizeAll, focus = "" } = request;
  const summaries = await findSummaries(store, base?.summary_ids ?? []);
  const pruning = pruningFor(config, budget);
  const tail = await readTail(store, conversation, summarizedEnd({ summaries }), target, pruning);
  const tally = await tallyNames(store, conversation);
  const { isWork, state } = await readWork(store, conversation);
  const pruned_position = base?.pruned_position ?? 0;
  const shares = newestShares(tail.messages.at(-1), isWork, clock() - sessionGapMs(config));
  const plan = planCompaction(
    { summaries, pruned_position, tail, tally, state: isWork ? state : [], newestShares: shares },
    { target, summarizeAll, pruning: config.compaction.prune ? pruning : undefined },
  );

  const note = (await workingMemory(store, conversation.id))?.content ?? "";
  const writer = new NodeWriter(engine, conversation, { isWork, focus, note, llm: llmSignal });
  const tree = new Tree(engine, conversation, writer, {
    fromScratch: request.fromScratch ?? false,
    condense: config.compaction.condense || (request.mustFit ?? false),
    signal: request.signal,
  });
  let history: History;
  if (plan.kind === "prune") {
    history = plan.history;
  } else {
    const newSummaries = await tree.summarize(conversation.message_count - plan.live.length, plan.room);
    history = completePlan(plan, newSummaries, tally, target);
  }
  return {
    history,
    tally,
    newNodes: tree.newNodes,
    validation_score: writer.findings.score(summariesText(history)),
    listed: writer.findings.listed,
    pruning: newlyPruned(
      tail.messages,
      Math.max(pruned_position, summarizedEnd(history)),
      history.pruned_position,
    ),
    failures: [...writer.failures],
  };
}

function newlyPruned(messages: readonly Message[], from: number, to: number): Draft["pruning"] {
  const stubbed = messages.filter((message) => message.position >= from && pruned(message, to) !== message);
  return {
    messages: stubbed.length,
    tokens: sum(stubbed, (message) => messageTokens(message) - messageTokens(pruned(message, to))),
  };
}
