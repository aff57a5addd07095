import { chunks, runs, sum } from "../core/lists.js";
import type { Role, Summary } from "../core/types.js";

// A conversation's summaries form one balanced tree that belongs to no budget: leaves over spans of
// messages, and a parent over every eight nodes. These functions decide its shape, from sizes alone.

export interface MessageSize {
  role: Role;
  tokens: number;
}

export interface LeafPlan {
  start: number;
  end: number;
  source_tokens: number;
  /** The tokens that its summary may take. */
  budget: number;
  /** Whether it is so far back that its messages are only skimmed. */
  skimmed: boolean;
}

/** A summary's id and range, at their longest. */
export const HEADING_TOKENS = 36;
export const MAX_NODE_TOKENS = 2700;
const MIN_NODE_TOKENS = 60;
/** The most that a leaf covers without an LLM, which is what `expand` shows on a page. */
const SPAN_TOKENS = 3000;
/** A tool's output counts for no more than this, since little of it is worth keeping. */
const OUTPUT_TOKENS = 400;
/** The share of its input that a leaf keeps: more where there is room, less where an LLM can paraphrase. */
const SHARE = { llm: 0.15, least: 0.4, most: 0.9 };
/** History is skimmed where it is further back than both this many tokens and this many times the room. A leaf
 *  there covers `span` tokens, and keeps `budget`. */
const SKIMMING = { tokens: 150_000, rooms: 20, span: 48_000, budget: 900 };
const CHILDREN = 8;

/** Divides the messages from position `start` on into leaves. `llmSpan` is what one call of an LLM is given, if
 *  there is one to write them. A tool's result stays in the leaf of its call. */
export function planLeaves(
  sizes: readonly MessageSize[],
  start: number,
  room: number,
  llmSpan?: number,
): LeafPlan[] {
  const weightOf = ({ role, tokens }: MessageSize): number =>
    role === "tool" ? Math.min(tokens, OUTPUT_TOKENS) : tokens;
  const readClosely = llmSpan ? Infinity : Math.max(SKIMMING.tokens, SKIMMING.rooms * room);
  const total = sum(sizes, weightOf);
  const spans: (Omit<LeafPlan, "budget"> & { weight: number })[] = [];
  let distance = total;
  for (const [index, size] of sizes.entries()) {
    const weight = weightOf(size);
    let span = spans.at(-1);
    const limit = span?.skimmed ? SKIMMING.span : (llmSpan ?? SPAN_TOKENS);
    if (!span || (size.role !== "tool" && span.weight + weight > limit)) {
      const skimmed = distance - SKIMMING.span > readClosely;
      span = { start: start + index, end: start + index, source_tokens: 0, weight: 0, skimmed };
      spans.push(span);
    }
    span.end += 1;
    span.source_tokens += size.tokens;
    span.weight += weight;
    distance -= weight;
  }

  const fitting = (room - HEADING_TOKENS * spans.length) / total;
  const share = Math.min(SHARE.most, Math.max(llmSpan ? SHARE.llm : SHARE.least, fitting));
  const most = share > SHARE.least ? Infinity : MAX_NODE_TOKENS;
  return spans.map(({ weight, ...span }) => ({
    ...span,
    budget: Math.max(MIN_NODE_TOKENS, Math.min(share * weight, span.skimmed ? SKIMMING.budget : most)),
  }));
}

/** Every eight neighbours of one depth as a group, and the other nodes singly. A node that is followed by
 *  a higher one counts as that high, or it would be left behind for ever. */
export function planParents<Node extends Pick<Summary, "depth">>(
  nodes: readonly Node[],
): [Node, ...Node[]][] {
  const heights = new Map<Node, number>();
  let height = 0;
  for (const node of nodes.toReversed()) {
    height = Math.max(height, node.depth);
    heights.set(node, height);
  }
  return runs(nodes, (node) => heights.get(node))
    .flatMap((run) => chunks(run, CHILDREN))
    .flatMap((group) => runs(group, (node) => group.length === CHILDREN || node));
}
