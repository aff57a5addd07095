import pMap from "p-map";
import { conversationChangedError } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { sum } from "../core/lists.js";
import type { Conversation, Summary } from "../core/types.js";
import { messageTextsBetween } from "../store/messages.js";
import { findSummaries, longestSummary } from "../store/summaries.js";
import { countMessageTokens, summaryTokens } from "./history.js";
import type { NodeWriter } from "./node-writer.js";
import { DETERMINISTIC_LEVEL, summaryNotes } from "./notes.js";
import { NewNodes } from "./save.js";
import { HEADING_TOKENS, MAX_NODE_TOKENS, type MessageSize, planLeaves, planParents } from "./tree-plan.js";

export interface TreeOptions {
  /** Whether to summarize again from the original messages. */
  fromScratch: boolean;
  /** Whether summaries may be summarized again, into parents or into one node that fits. */
  condense: boolean;
  signal: AbortSignal | undefined;
}

const MAX_ROUNDS = 10;
/** A node that is written to fit a budget is made from other summaries. Their total size is at most the
 *  budget multiplied by this factor. */
const SOURCE_FACTOR = { llm: 2, deterministic: 6 };
/** Existing nodes are shown unchanged if they fill at least this share of their room. */
const MIN_FILL_SHARE = 0.85;
/** Messages are measured in batches of this size, and other requests can run between the batches. */
const MEASURE_BATCH_MESSAGES = 100;

/** Writes the nodes that a conversation's summary tree lacks, and chooses the nodes that a context shows. */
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

  /** Returns the most detailed nodes that cover the messages before `end` and fit in `room`. If the tree's
   *  nodes do not fit or would use the room badly, it returns one new node that is written to fit. */
  async summarize(end: number, room: number): Promise<readonly Summary[]> {
    const { writer } = this;
    const cover = await this.#cover(end, room);
    const shown = await this.#refine(cover, room);
    if (!this.options.condense || cover.length === 0) return shown;
    const tokens = sum(shown, summaryTokens);
    const isByLlm = ({ level }: Summary): boolean => level < DETERMINISTIC_LEVEL;
    // For work, one digest of all the turns uses the room better than a separate digest for each leaf.
    const isFinal = writer.isWork
      ? shown.some(isByLlm)
      : tokens >= MIN_FILL_SHARE * room || shown.every((node) => node.depth === 0 || isByLlm(node));
    if (tokens <= room && isFinal) return shown;
    const sources = await this.#refine(
      cover,
      (writer.llmSpan ? SOURCE_FACTOR.llm : SOURCE_FACTOR.deterministic) * room,
    );
    return [await writer.fitted(cover, room - HEADING_TOKENS, sources)];
  }

  /** Returns the fewest nodes that cover the messages before `end`. Only messages without a node are read. */
  async #cover(end: number, room: number): Promise<Summary[]> {
    const stored = this.options.fromScratch ? [] : await this.#storedNodes(end);
    const start = stored.at(-1)?.end_position ?? 0;
    const sizes = await this.#measure(start, end);
    const leaves = planLeaves(sizes, start, room - sum(stored, summaryTokens), this.writer.llmSpan);
    let nodes = [
      ...stored,
      ...(await this.#writeNewestFirst(leaves, async (leaf) => this.#addNode(await this.writer.leaf(leaf)))),
    ];
    for (let round = 1; this.options.condense && round < MAX_ROUNDS; round += 1) {
      const groups = planParents(nodes);
      if (groups.length === nodes.length) break;
      nodes = await this.#writeNewestFirst(groups, async (group) => {
        if (group.length === 1) return group[0];
        const budget = Math.min(MAX_NODE_TOKENS, sum(group, summaryTokens) / 2);
        return this.#addNode(await this.writer.parent(group, budget));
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
    for (let from = start; from < end; from += MEASURE_BATCH_MESSAGES) {
      const to = Math.min(end, from + MEASURE_BATCH_MESSAGES);
      const messages = await messageTextsBetween(this.engine.store, this.conversation.key, from, to);
      if (messages.length < to - from) throw conversationChangedError();
      for (const message of messages) sizes.push({ role: message.role, tokens: countMessageTokens(message) });
      await this.#pause();
    }
    return sizes;
  }

  /** Replaces nodes by their children as long as the total fits in `limit` tokens. The highest node goes
   *  first, and among equals the newest. */
  async #refine(cover: readonly Summary[], limit: number): Promise<readonly Summary[]> {
    const tooLarge = new Set<Summary>();
    let nodes = cover;
    let tokens = sum(cover, summaryTokens);
    while (tokens <= limit) {
      const node = nodes
        .filter((candidate) => candidate.depth > 0 && !tooLarge.has(candidate))
        .sort((a, b) => a.depth - b.depth)
        .at(-1);
      if (!node) break;
      const children = await this.#children(node);
      const tokensAfter = tokens - summaryTokens(node) + sum(children, summaryTokens);
      if (tokensAfter > limit) tooLarge.add(node);
      else {
        nodes = nodes.toSpliced(nodes.indexOf(node), 1, ...children);
        tokens = tokensAfter;
      }
    }
    return nodes;
  }

  async #children({ child_ids }: Summary): Promise<Summary[]> {
    const unsaved = this.newNodes.find(child_ids);
    const stored = unsaved.length < child_ids.length ? await findSummaries(this.engine.store, child_ids) : [];
    return [...stored, ...unsaved].sort((a, b) => a.start_position - b.start_position);
  }

  /** Writes a node for each item. The newest go first, so that they have LLM summaries even if the LLM's time
   *  runs out. */
  async #writeNewestFirst<Item>(
    items: readonly Item[],
    make: (item: Item) => Promise<Summary>,
  ): Promise<Summary[]> {
    const work = async (item: Item): Promise<Summary> => {
      await this.#pause();
      return make(item);
    };
    return (await pMap(items.toReversed(), work, { concurrency: this.writer.llmSpan ? 4 : 1 })).reverse();
  }

  /** Lets other requests run, and throws if the compaction has been aborted. */
  async #pause(): Promise<void> {
    await new Promise(setImmediate);
    this.options.signal?.throwIfAborted();
  }

  /** Adds a new node. A node by an LLM has cost money, so it is stored at once and survives an aborted
   *  compaction. */
  async #addNode(node: Summary): Promise<Summary> {
    this.options.signal?.throwIfAborted();
    this.newNodes.add(node);
    if (node.level < DETERMINISTIC_LEVEL) await this.newNodes.save();
    return node;
  }
}
