import pMap from "p-map";
import { removedMeanwhile } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { sum } from "../core/lists.js";
import type { Conversation, Summary } from "../core/types.js";
import { saidBetween } from "../store/messages.js";
import { findSummaries, longestSummary } from "../store/summaries.js";
import { saidTokens, summaryTokens } from "./history.js";
import type { NodeWriter } from "./node-writer.js";
import { DETERMINISTIC_LEVEL, summaryNotes } from "./notes.js";
import { NewNodes } from "./save.js";
import { HEADING_TOKENS, MAX_NODE_TOKENS, type MessageSize, planLeaves, planParents } from "./tree-plan.js";

export interface TreeOptions {
  /** Whether to summarize again from the original messages. */
  anew: boolean;
  condense: boolean;
  signal: AbortSignal | undefined;
}

const MAX_ROUNDS = 10;
/** A node that is fitted to a budget chooses from this many times as much. */
const CHOICE = { llm: 2, deterministic: 6 };
/** Nodes are shown as they are if they fill this much of their room. */
const WELL_FILLED = 0.85;
/** Other calls are answered after this many messages have been measured. */
const MEASURED_AT_ONCE = 100;

/** Writes the nodes that a conversation's tree lacks, and finds the cut across it that a context shows. */
export class Tree {
  readonly newNodes: NewNodes;

  constructor(
    private readonly engine: Engine,
    private readonly conversation: Conversation,
    private readonly writer: NodeWriter,
    private readonly options: TreeOptions,
  ) {
    this.newNodes = new NewNodes(engine, conversation);
  }

  /** The finest cut over the messages before `end` that fits in `room`, or else one node that is made to fit. */
  async summarize(end: number, room: number): Promise<readonly Summary[]> {
    const { writer } = this;
    const cover = await this.#cover(end, room);
    const shown = await this.#refine(cover, room);
    if (!this.options.condense || cover.length === 0) return shown;
    const tokens = sum(shown, summaryTokens);
    const byLlm = ({ level }: Summary): boolean => level < DETERMINISTIC_LEVEL;
    // One digest of all the turns spends the room better than a digest of each leaf does.
    const isFinal = writer.isWork
      ? shown.some(byLlm)
      : tokens >= WELL_FILLED * room || shown.every((node) => node.depth === 0 || byLlm(node));
    if (tokens <= room && isFinal) return shown;
    const sources = await this.#refine(cover, (writer.llmSpan ? CHOICE.llm : CHOICE.deterministic) * room);
    return [await writer.fitted(cover, room - HEADING_TOKENS, sources)];
  }

  /** The fewest nodes that cover the messages before `end`. Only spans that have no node are read. */
  async #cover(end: number, room: number): Promise<Summary[]> {
    const stored = this.options.anew ? [] : await this.#storedNodes(end);
    const start = stored.at(-1)?.end_position ?? 0;
    const sizes = await this.#measure(start, end);
    const leaves = planLeaves(sizes, start, room - sum(stored, summaryTokens), this.writer.llmSpan);
    let nodes = [
      ...stored,
      ...(await this.#each(leaves, async (leaf) => this.#keep(await this.writer.leaf(leaf)))),
    ];
    for (let round = 1; this.options.condense && round < MAX_ROUNDS; round += 1) {
      const groups = planParents(nodes);
      if (groups.length === nodes.length) break;
      nodes = await this.#each(groups, async (group) => {
        if (group.length === 1) return group[0];
        const budget = Math.min(MAX_NODE_TOKENS, sum(group, summaryTokens) / 2);
        return this.#keep(await this.writer.parent(group, budget));
      });
    }
    return nodes;
  }

  async #storedNodes(end: number): Promise<Summary[]> {
    const { store, config } = this.engine;
    const nodes: Summary[] = [];
    for (;;) {
      const node = await longestSummary(store, this.conversation.key, nodes.at(-1)?.end_position ?? 0, end);
      if (!node) return nodes;
      this.writer.findings.add(summaryNotes(node, config.timezone), node.start_position);
      nodes.push(node);
    }
  }

  async #measure(start: number, end: number): Promise<MessageSize[]> {
    const sizes: MessageSize[] = [];
    for (let from = start; from < end; from += MEASURED_AT_ONCE) {
      const to = Math.min(end, from + MEASURED_AT_ONCE);
      const said = await saidBetween(this.engine.store, this.conversation.key, from, to);
      if (said.length < to - from) throw removedMeanwhile();
      for (const message of said) sizes.push({ role: message.role, tokens: saidTokens(message) });
      await this.#pause();
    }
    return sizes;
  }

  /** Opens nodes into their children, the highest and then the newest first, while all fit in `limit` tokens. */
  async #refine(cover: readonly Summary[], limit: number): Promise<readonly Summary[]> {
    const closed = new Set<Summary>();
    let nodes = cover;
    let tokens = sum(cover, summaryTokens);
    while (tokens <= limit) {
      const node = nodes
        .filter((it) => it.depth > 0 && !closed.has(it))
        .sort((a, b) => a.depth - b.depth)
        .at(-1);
      if (!node) break;
      const children = await this.#children(node);
      const after = tokens - summaryTokens(node) + sum(children, summaryTokens);
      if (after > limit) closed.add(node);
      else {
        nodes = nodes.toSpliced(nodes.indexOf(node), 1, ...children);
        tokens = after;
      }
    }
    return nodes;
  }

  async #children({ child_ids }: Summary): Promise<Summary[]> {
    const unsaved = this.newNodes.find(child_ids);
    const stored = unsaved.length < child_ids.length ? await findSummaries(this.engine.store, child_ids) : [];
    return [...stored, ...unsaved].sort((a, b) => a.start_position - b.start_position);
  }

  /** The newest first, so that those have the LLM's summaries if its time runs out. */
  async #each<Item>(items: readonly Item[], make: (item: Item) => Promise<Summary>): Promise<Summary[]> {
    const work = async (item: Item): Promise<Summary> => {
      await this.#pause();
      return make(item);
    };
    return (await pMap(items.toReversed(), work, { concurrency: this.writer.llmSpan ? 4 : 1 })).reverse();
  }

  /** Lets other calls be answered. */
  async #pause(): Promise<void> {
    await new Promise(setImmediate);
    this.options.signal?.throwIfAborted();
  }

  /** What an LLM wrote has been paid for, so it is stored at once and outlasts a compaction that is cut short. */
  async #keep(node: Summary): Promise<Summary> {
    this.options.signal?.throwIfAborted();
    this.newNodes.add(node);
    if (node.level < DETERMINISTIC_LEVEL) await this.newNodes.save();
    return node;
  }
}
