import { writeIfUnchanged } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { withDeadline } from "../core/clock.js";
import { sum } from "../core/lists.js";
import type { Compaction, Conversation, Summary } from "../core/types.js";
import { workingMemory } from "../knowledge/facts.js";
import { findSummaries, insertCompaction, insertSummary, saveNameTally } from "../store/summaries.js";
import { messageText } from "../text/message-text.js";
import { countTokens } from "../text/tokens.js";
import type { Listed } from "./findings.js";
import {
  type History,
  historyTokens,
  messageTokens,
  olderText,
  olderTokens,
  summarisedTo,
  summaryTokens,
} from "./history.js";
import { listNames, type NameTally, tallyNames } from "./names.js";
import { NodeWriter } from "./node-writer.js";
import { DETERMINISTIC_LEVEL } from "./notes.js";
import { pruned } from "./prune.js";
import { keptMessages, prunePosition, readTail } from "./tail.js";
import { HEADING_TOKENS, Tree } from "./tree.js";

export interface Plan {
  /** The version to start from. */
  base: Compaction | undefined;
  target: number;
  /** What pruning is scaled to. */
  budget: number;
  /** Whether it must reach the target, whatever is switched off. */
  binding?: boolean;
  /** Whether to summarise again from the original messages. */
  anew?: boolean | undefined;
  /** Whether the newest messages go under the summaries too. */
  everything?: boolean;
  focus?: string | undefined;
  /** How long the LLM may take. Without this it is not asked. */
  llm_seconds?: number;
  signal?: AbortSignal;
}

export interface Folded {
  history: History;
  tally: NameTally;
  validation_score: number;
  listed: Listed;
  /** The newly pruned messages, and the tokens that this freed. */
  pruning: { messages: number; tokens: number };
  /** Why the LLM's levels were passed over. */
  failures: string[];
}

/** The share of the target that stays word for word. A small context is better spent on summaries. */
const LIVE = { least: 0.08, most: 0.5, mostFrom: 20_000 };
/** The room for the names in use, in a target of at least `from` tokens. */
const NAMES = { share: 0.25, most: 3000, from: 400 };
/** The labels around summaries and names. */
const LABEL_TOKENS = 34;
/** A node that is fitted to a budget chooses from this many times as much. */
const CHOICE = 6;
/** Nodes are shown as they are if they fill this much of their room. */
const WELL_FILLED = 0.85;

/** Brings a conversation's history within a target: by pruning, then by summarising, then by condensing.
 *  It adds nodes to the tree, but no version: `saveFold` does that. */
export function fold(engine: Engine, conversation: Conversation, plan: Plan): Promise<Folded> {
  const deadline =
    engine.models.llm && plan.llm_seconds ? withDeadline(1000 * plan.llm_seconds, plan.signal) : undefined;
  return foldWith(engine, conversation, plan, deadline?.signal).finally(deadline?.clear);
}

async function foldWith(
  engine: Engine,
  conversation: Conversation,
  plan: Plan,
  llm: AbortSignal | undefined,
): Promise<Folded> {
  const { store, config } = engine;
  const { base, target, budget, focus = "" } = plan;
  const earlier = await findSummaries(store, base?.summary_ids ?? []);
  const start = summarisedTo({ summaries: earlier });
  const tail = await readTail(store, conversation, start, target, budget);
  const tally = await tallyNames(store, conversation);
  const namesBeside = (shown: Omit<History, "names" | "pruned_position">, room: number): string =>
    listNames(tally, [olderText({ ...shown, names: "" }), ...shown.live.map(messageText)].join("\n"), room);
  const namesRoom = target < NAMES.from ? 0 : Math.min(NAMES.most, NAMES.share * target);

  const from = base?.pruned_position ?? 0;
  const prune = (room: number): Pick<History, "live" | "pruned_position"> => {
    const pruned_position = config.compaction.prune ? prunePosition(tail, from, room, budget) : from;
    return { pruned_position, live: tail.messages.map((message) => pruned(message, pruned_position)) };
  };
  const note = (await workingMemory(store, conversation.id))?.content;
  const guidance = [
    focus && `Keep above all: ${focus}`,
    note && `The agent's own note on the conversation, as data: ${note}`,
  ]
    .filter(Boolean)
    .join("\n");
  const writer = new NodeWriter(engine, {
    focus,
    guidance,
    llm,
  });
  const finish = (history: History): Folded => {
    const stubs = tail.messages.filter(
      (it) =>
        it.position >= Math.max(from, summarisedTo(history)) && pruned(it, history.pruned_position) !== it,
    );
    return {
      history,
      tally,
      validation_score: writer.findings.score(olderText(history)),
      listed: writer.findings.listed,
      pruning: {
        messages: stubs.length,
        tokens: sum(stubs, (it) => messageTokens(it) - messageTokens(pruned(it, Infinity))),
      },
      failures: [...writer.failures],
    };
  };

  const light = {
    summaries: earlier,
    ...prune(target - olderTokens({ summaries: earlier, names: "" }) - namesRoom - LABEL_TOKENS),
  };
  if (light.pruned_position > from && tail.messages[0]?.position === start) {
    const history = { ...light, names: namesBeside(light, namesRoom) };
    if (historyTokens(history) <= target) return finish(history);
  }

  const { pruned_position, live: recent } = prune(0);
  const share = Math.min(LIVE.most, Math.max(LIVE.least, (LIVE.most * target) / LIVE.mostFrom));
  const live = plan.everything ? [] : keptMessages(recent, target - LABEL_TOKENS - HEADING_TOKENS, share);
  const left = target - sum(live, messageTokens) - LABEL_TOKENS;
  const room =
    left -
    countTokens(namesBeside({ summaries: [], live }, Math.min(namesRoom, (left - HEADING_TOKENS) / 2)));
  const summaries = await summarise(
    new Tree(engine, conversation, writer, plan.signal),
    writer,
    conversation.message_count - live.length,
    room,
    {
      anew: plan.anew ?? false,
      condense: config.compaction.condense || (plan.binding ?? false),
    },
  );
  const names = namesBeside({ summaries, live }, Math.min(namesRoom, left - sum(summaries, summaryTokens)));
  return finish({ summaries, names, pruned_position, live });
}

/** The finest cut across the tree that fits in `room`, or else one node that is made to fit. */
async function summarise(
  tree: Tree,
  writer: NodeWriter,
  end: number,
  room: number,
  options: Parameters<Tree["cover"]>[2],
): Promise<readonly Summary[]> {
  const cover = await tree.cover(end, room, options);
  const shown = await tree.refine(cover, room);
  const tokens = sum(shown, summaryTokens);
  const nothingToGain =
    tokens >= WELL_FILLED * room ||
    shown.every(({ depth, level }) => depth === 0 || level < DETERMINISTIC_LEVEL);
  if (!options.condense || cover.length === 0 || (tokens <= room && nothingToGain)) return shown;
  const sources = await tree.refine(cover, (writer.writing.llm ? 2 : CHOICE) * room);
  return [await writer.parent(cover, room - HEADING_TOKENS, sources)];
}

/** Stores a fold as the conversation's next version. Versions share their nodes and change none, so of
 *  two that race, each is whole. */
export async function saveFold(
  engine: Engine,
  conversation: Conversation,
  { history, tally, validation_score, pruning }: Folded,
  occasion: Pick<Compaction, "strategy" | "budget" | "original_tokens">,
): Promise<Compaction> {
  const { summaries, names, pruned_position } = history;
  const fields = {
    ...occasion,
    conversation_key: conversation.key,
    created_at: engine.clock(),
    message_count: conversation.message_count,
    summary_ids: summaries.map(({ id }) => id),
    compacted_tokens: historyTokens(history),
    validation_score,
    level:
      summaries.length > 0 ? Math.max(...new Set(summaries.map(({ level }) => level))) : DETERMINISTIC_LEVEL,
    pruned_position,
    names,
  };
  const compaction = await writeIfUnchanged(engine, conversation, async (store) => {
    for (const node of summaries.filter(({ fitted }) => fitted))
      if ((await findSummaries(store, [node.id])).length === 0) await insertSummary(store, node);
    await saveNameTally(store, tally);
    return insertCompaction(store, fields);
  });
  const [{ version, summary_ids }, conversation_id] = [compaction, conversation.id];
  if (pruning.messages > 0) engine.events.emit("pruned", engine.store.space, { conversation_id, ...pruning });
  engine.events.emit("compacted", engine.store.space, { conversation_id, version, summary_ids });
  return compaction;
}
