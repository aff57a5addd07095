import { chunks, groupConsecutive, sum } from "../core/lists.js";
import type { Role, Summary } from "../core/types.js";

// A conversation's summaries form one balanced tree, which all budgets share. Each leaf summarizes a range of
// messages, and each parent summarizes eight nodes. These functions decide the tree's shape from sizes alone.

export interface MessageSize {
  role: Role;
  tokens: number;
}

export interface LeafPlan {
  start: number;
  end: number;
  source_tokens: number;
  /** The maximum size of the leaf's summary, in tokens. */
  budget: number;
  /** Whether the leaf is so far back that its messages are only skimmed (see `skim.ts`). */
  skimmed: boolean;
}

/** The maximum number of tokens in a summary's heading, which holds its id and range. */
export const HEADING_TOKENS = 36;
export const MAX_NODE_TOKENS = 2700;
const MIN_NODE_TOKENS = 60;
/** The maximum number of tokens that a leaf covers when no LLM writes it. It is the size of one page of
 *  `expand`. */
const MAX_LEAF_SOURCE_TOKENS = 3000;
/** A tool's output counts as at most this many tokens, since little of it is worth keeping. */
const MAX_OUTPUT_WEIGHT_TOKENS = 400;
/** The share of its input that a leaf keeps. It rises from `min` to `max` if there is room. An LLM can
 *  paraphrase, so its minimum is lower. */
const LEAF_SHARE = { minWithLlm: 0.15, min: 0.4, max: 0.9 };
/** Messages are skimmed if their distance from the end, in tokens, is greater than `afterTokens` and also
 *  greater than `afterRooms` times the room for summaries. A skimmed leaf covers `sourceTokens`, and its
 *  summary takes at most `summaryTokens`. */
const SKIMMING = { afterTokens: 150_000, afterRooms: 20, sourceTokens: 48_000, summaryTokens: 900 };
const CHILDREN_PER_PARENT = 8;

/** Divides the messages from position `start` on into leaves. If an LLM will write the leaves, `llmSpan` is
 *  the number of tokens for one call. A tool's result stays in the same leaf as its call. */
export function planLeaves(
  sizes: readonly MessageSize[],
  start: number,
  room: number,
  llmSpan?: number,
): LeafPlan[] {
  const weightOf = ({ role, tokens }: MessageSize): number =>
    role === "tool" ? Math.min(tokens, MAX_OUTPUT_WEIGHT_TOKENS) : tokens;
  const unskimmedTokens = llmSpan ? Infinity : Math.max(SKIMMING.afterTokens, SKIMMING.afterRooms * room);
  const total = sum(sizes, weightOf);
  const spans: (Omit<LeafPlan, "budget"> & { weight: number })[] = [];
  let distance = total;
  for (const [index, size] of sizes.entries()) {
    const weight = weightOf(size);
    let span = spans.at(-1);
    const limit = span?.skimmed ? SKIMMING.sourceTokens : (llmSpan ?? MAX_LEAF_SOURCE_TOKENS);
    if (!span || (size.role !== "tool" && span.weight + weight > limit)) {
      const skimmed = distance - SKIMMING.sourceTokens > unskimmedTokens;
      span = { start: start + index, end: start + index, source_tokens: 0, weight: 0, skimmed };
      spans.push(span);
    }
    span.end += 1;
    span.source_tokens += size.tokens;
    span.weight += weight;
    distance -= weight;
  }

  const fittingShare = (room - HEADING_TOKENS * spans.length) / total;
  const share = Math.min(
    LEAF_SHARE.max,
    Math.max(llmSpan ? LEAF_SHARE.minWithLlm : LEAF_SHARE.min, fittingShare),
  );
  const maxTokens = share > LEAF_SHARE.min ? Infinity : MAX_NODE_TOKENS;
  return spans.map(({ weight, ...span }) => ({
    ...span,
    budget: Math.max(
      MIN_NODE_TOKENS,
      Math.min(share * weight, span.skimmed ? SKIMMING.summaryTokens : maxTokens),
    ),
  }));
}

/** Groups every eight neighbouring nodes of the same depth, and leaves each other node in a group of its own.
 *  A leaf has depth 0, so a greater depth is higher in the tree. A node that is followed by a higher node
 *  counts as equally high, because the lower node would otherwise never get a parent. */
export function planParents<Node extends Pick<Summary, "depth">>(
  nodes: readonly Node[],
): [Node, ...Node[]][] {
  const heights = new Map<Node, number>();
  let height = 0;
  for (const node of nodes.toReversed()) {
    height = Math.max(height, node.depth);
    heights.set(node, height);
  }
  // In the last step, a full group stays together because all its nodes have the key `true`. In a smaller
  // group, each node is its own key.
  return groupConsecutive(nodes, (node) => heights.get(node))
    .flatMap((run) => chunks(run, CHILDREN_PER_PARENT))
    .flatMap((group) => groupConsecutive(group, (node) => group.length === CHILDREN_PER_PARENT || node));
}
