import pMap from "p-map";
import { writeIfUnchanged } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { chunks, runs, sum } from "../core/lists.js";
import type { Conversation, Summary } from "../core/types.js";
import { messagesBetween, streamMessages } from "../store/messages.js";
import { findSummaries, insertSummary, longestSummary } from "../store/summaries.js";
import { messageTokens, summaryTokens } from "./history.js";
import { summariserInput } from "./llm-summary.js";
import type { NodeWriter } from "./node-writer.js";
import { DETERMINISTIC_LEVEL, summaryNotes } from "./notes.js";

// A conversation's summaries form one balanced tree that belongs to no budget: leaves over spans of
// messages, and a parent over every eight nodes. Each context shows a cut across it.

/** The most that a leaf covers: what `expand` shows on a page, or what is worth one call of an LLM. */
const SPAN_TOKENS = { deterministic: 3000, llm: 16_000 };
/** A tool's output counts for no more than this, since little of it is worth keeping. */
const OUTPUT_TOKENS = 400;
/** The share of its input that a node keeps: more where there is room, less where it can paraphrase. */
const SHARE = { llm: 0.15, least: 0.4, most: 0.9 };
const NODE_TOKENS = { least: 60, most: 2700 };
const CHILDREN = 8;
const MAX_ROUNDS = 10;
const SAVED_AT_ONCE = 40;
/** A summary's id and range, at their longest. */
export const HEADING_TOKENS = 36;

interface Span {
  start: number;
  end: number;
  weight: number;
}

/** Grows a conversation's tree. Nodes are stored as they are made, so work that is cut short is not lost. */
export class Tree {
  readonly #unsaved: Summary[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly conversation: Conversation,
    private readonly writer: NodeWriter,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** The fewest nodes that cover the messages before `end`. Only spans that have no node are read, unless `anew`. */
  async cover(
    end: number,
    room: number,
    { anew, condense }: { anew: boolean; condense: boolean },
  ): Promise<Summary[]> {
    const { store, config } = this.engine;
    let nodes: Summary[] = [];
    while (!anew) {
      const node = await longestSummary(store, this.conversation.key, nodes.at(-1)?.end_position ?? 0, end);
      if (!node) break;
      this.writer.findings.add(summaryNotes(node, config.timezone), node.start_position);
      nodes.push(node);
    }
    nodes.push(
      ...(await this.#leaves(nodes.at(-1)?.end_position ?? 0, end, room - sum(nodes, summaryTokens))),
    );
    for (let round = 1; condense && round < MAX_ROUNDS; round += 1) {
      const groups = siblings(nodes);
      if (groups.length === nodes.length) break;
      nodes = await this.#each(groups, async (group) => {
        const budget = Math.min(NODE_TOKENS.most, sum(group, summaryTokens) / 2);
        return group.length > 1 ? this.#keep(await this.writer.parent(group, budget)) : (group[0] as Summary);
      });
    }
    await this.#save();
    return nodes;
  }

  /** Opens nodes into their children, the highest and then the newest first, while all fit in `limit` tokens. */
  async refine(cover: readonly Summary[], limit: number): Promise<readonly Summary[]> {
    const closed = new Set<Summary>();
    let [nodes, tokens] = [cover, sum(cover, summaryTokens)];
    while (tokens <= limit) {
      const node = nodes
        .filter((it) => it.depth > 0 && !closed.has(it))
        .sort((a, b) => a.depth - b.depth)
        .at(-1);
      if (!node) break;
      const children = await findSummaries(this.engine.store, node.child_ids);
      const after = tokens - summaryTokens(node) + sum(children, summaryTokens);
      if (after > limit) closed.add(node);
      else [nodes, tokens] = [nodes.toSpliced(nodes.indexOf(node), 1, ...children), after];
    }
    return nodes;
  }

  async #leaves(start: number, end: number, room: number): Promise<Summary[]> {
    const { llm, guidance } = this.writer.writing;
    const size = llm
      ? Math.min(SPAN_TOKENS.llm, 0.8 * summariserInput(this.engine, guidance))
      : SPAN_TOKENS.deterministic;
    const spans: Span[] = [];
    for await (const message of streamMessages(this.engine.store, this.conversation.key, start, end)) {
      const { role, position } = message;
      const weight = Math.min(messageTokens(message), role === "tool" ? OUTPUT_TOKENS : Infinity);
      const span = spans.at(-1);
      if (span && (role === "tool" || span.weight + weight <= size))
        Object.assign(span, { end: position + 1, weight: span.weight + weight });
      else {
        spans.push({ start: position, end: position + 1, weight });
        await this.#pause();
      }
    }
    const fitting = (room - HEADING_TOKENS * spans.length) / sum(spans, (span) => span.weight);
    const share = Math.min(SHARE.most, Math.max(llm ? SHARE.llm : SHARE.least, fitting));
    return this.#each(spans, async (span) => {
      const messages = await messagesBetween(this.engine.store, this.conversation.key, span.start, span.end);
      const budget = Math.max(
        NODE_TOKENS.least,
        share * Math.min(span.weight, share > SHARE.least ? Infinity : NODE_TOKENS.most / share),
      );
      if (messages.length < span.end - span.start) await this.#save();
      return this.#keep(await this.writer.leaf(messages, budget));
    });
  }

  /** The newest first, so that those have the LLM's summaries if its time runs out. */
  async #each<Item>(items: readonly Item[], make: (item: Item) => Promise<Summary>): Promise<Summary[]> {
    const work = async (item: Item): Promise<Summary> => {
      await this.#pause();
      return make(item);
    };
    return (await pMap(items.toReversed(), work, { concurrency: this.writer.writing.llm ? 4 : 1 })).reverse();
  }

  /** Lets other calls be answered. */
  async #pause(): Promise<void> {
    await new Promise(setImmediate);
    this.signal?.throwIfAborted();
  }

  async #keep(node: Summary): Promise<Summary> {
    this.signal?.throwIfAborted();
    if (this.#unsaved.push(node) >= SAVED_AT_ONCE || node.level < DETERMINISTIC_LEVEL) await this.#save();
    return node;
  }

  #save(): Promise<void> {
    const nodes = this.#unsaved.splice(0);
    return writeIfUnchanged(this.engine, this.conversation, async (store) => {
      for (const node of nodes) await insertSummary(store, node);
    });
  }
}

/** Every eight neighbours of one depth as a group, and the other nodes singly. A node that is followed by
 *  a higher one counts as that high, or it would be left behind for ever. */
function siblings(nodes: readonly Summary[]): Summary[][] {
  const heights = new Map<Summary, number>();
  let height = 0;
  for (const node of nodes.toReversed()) {
    height = Math.max(height, node.depth);
    heights.set(node, height);
  }
  return runs(nodes, (node) => heights.get(node))
    .flatMap((run) => chunks(run, CHILDREN))
    .flatMap((group) => (group.length === CHILDREN ? [group] : group.map((node) => [node])));
}
