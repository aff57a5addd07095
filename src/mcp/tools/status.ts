import * as z from "zod";
import { integer, label } from "../arguments.js";
import { defineTool, READS } from "../tool.js";

const compaction = z.object({
  version: z.int(),
  created_at: z.string(),
  strategy: z.string(),
  budget: z.int().nullable().describe("The token budget that caused it; null if compact was called"),
  message_count: z.int(),
  original_tokens: z.int(),
  compacted_tokens: z.int(),
  validation_score: z.number(),
  level: z.int(),
  pruned_position: z.int().describe("Large tool output is shown as stubs up to the message at this position"),
  summary_ids: z.array(z.string()).describe("The newest 200 at most"),
  summaries: z.array(
    z.object({ id: z.string(), level: z.int(), mode: z.enum(["dense", "sparse"]), depth: z.int() }),
  ),
});

const snapshot = z.object({
  messages: z.int(),
  timestamp: z.string(),
  version: z.int(),
  summary_tokens: z.int(),
  recent_tokens: z.int(),
  pruned_tokens: z.int(),
  context_tokens: z.int(),
  history_tokens: z.int(),
});

const conversation = z.object({
  id: z.string(),
  project: z.string().nullable(),
  parent_conversation_id: z.string().nullable(),
  messages: z.int(),
  tokens: z.int().describe("The tokens of all messages"),
  context_tokens: z.int().describe("The tokens of the latest summaries and the messages after them"),
  version: z.int().describe("The number of the latest compaction, or 0"),
  messages_since_compaction: z.int(),
  stale: z.boolean().describe("Messages were recorded after the latest compaction"),
  budget: z.int().nullable().describe("The token budget that compaction aims for"),
  snapshots: z.array(snapshot).describe("The parts of the context after each of the last five turns"),
  compaction: compaction.optional(),
});

export const status = defineTool({
  name: "status",
  title: "Show the memory's status",
  description:
    "Show what the memory holds and what is switched on; " +
    "with conversation_id, also its tokens and latest compaction.",
  annotations: READS,
  input: {
    conversation_id: label().describe("The conversation to report on"),
    version: integer(1).describe("The number of an earlier compaction"),
  },
  output: {
    release: z.string(),
    now: z.string(),
    space: z.string(),
    counts: z.object({
      conversations: z.int(),
      sessions: z.int(),
      messages: z.int(),
      summaries: z.int(),
      files: z.int(),
      facts: z.int(),
    }),
    features: z.object({
      redact_secrets: z.boolean(),
      semantic_search: z.boolean(),
      llm: z.boolean(),
      radio: z.boolean(),
    }),
    llm: z
      .object({
        provider: z.string(),
        model: z.string(),
        daily_tokens: z.int(),
        today: z.object({ calls: z.int(), input_tokens: z.int(), output_tokens: z.int() }),
        paused_until: z.string().nullable().describe("Set after the key was refused"),
      })
      .optional(),
    last_captured: z.array(z.object({ source: z.string(), at: z.string() })).optional(),
    semantic: z
      .object({
        model: z.string(),
        reranker: z.string().nullable(),
        passages: z.int(),
        embedded: z.int().describe("How many passages have a vector"),
        error: z.string().nullable(),
      })
      .optional(),
    upgrade: z
      .object({ messages_left: z.int() })
      .optional()
      .describe("Present while an archive of an earlier release is being reindexed"),
    archive: z
      .object({ location: z.string(), driver: z.string(), bytes: z.int() })
      .optional()
      .describe("Left out over HTTP"),
    conversation: conversation.optional(),
  },
  run: (memory, request) => memory.status(request),
});
