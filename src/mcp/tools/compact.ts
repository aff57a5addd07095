import * as z from "zod";
import { STRATEGIES } from "../../context/options.js";
import { LIMITS } from "../../core/limits.js";
import { choice, flag, integer, text } from "../arguments.js";
import { conversationId } from "../shapes.js";
import { ADDS, defineTool } from "../tool.js";

export const compact = defineTool({
  name: "compact",
  title: "Compact a conversation",
  description:
    "Summarize a conversation's older messages to shrink what context_for_next_turn returns. " +
    "Nothing is lost: expand and archive_search still reach every word.",
  annotations: ADDS,
  input: {
    conversation_id: conversationId,
    strategy: choice(STRATEGIES).describe("Tokens kept: conservative 70%, balanced 40%, aggressive 15%"),
    target_tokens: integer(LIMITS.minContextTokens).describe("The size to reach; overrides strategy"),
    force: flag().describe("Summarize again from the original messages"),
    instructions: text(LIMITS.queryCharacters).describe("What to keep above all"),
  },
  output: {
    compacted: z.boolean(),
    reason: z.string(),
    version: z.int(),
    original_tokens: z.int(),
    compacted_tokens: z.int(),
    compression_ratio: z.number().describe("compacted_tokens divided by original_tokens"),
    strategy_used: z.string(),
    level: z.int().describe("1: written by an LLM; 2: by an LLM, more tersely; 3: without an LLM"),
    validation_score: z.number().describe("The weighted share of names, numbers and decisions kept"),
    validation_passed: z.boolean(),
    quality_warning: z.string().nullable(),
    summary_ids: z.array(z.string()),
    facts: z.array(z.string()),
    decisions: z.array(z.string()),
    preferences: z.array(z.string()),
  },
  run: (memory, request) => memory.compact(request),
});
