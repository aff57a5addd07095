import * as z from "zod";
import { LIMITS } from "../../core/limits.js";
import { KINDS } from "../../core/types.js";
import { integer, resultBudget, text } from "../arguments.js";
import { cursor, message, nextCursor } from "../shapes.js";
import { expansionText } from "../text.js";
import { defineTool, READS } from "../tool.js";

const child = message
  .partial({ role: true })
  .extend({ message_count: z.int().optional().describe("For a summary") });

export const expand = defineTool({
  name: "expand",
  title: "Expand an id",
  description:
    "Read what an id stands for: a whole turn with its tool output folded (turn_…), a message (msg_…), " +
    "a summary with the messages or summaries under it (sum_…), " +
    "a fact with its sources and history (fact_…), or a stored file (file_…), by lines or pattern.",
  annotations: READS,
  alwaysLoad: true,
  input: {
    id: z.string().trim().max(LIMITS.labelCharacters).describe("An id from another tool's result"),
    cursor,
    start_line: integer(1).describe("The first line to read"),
    end_line: integer(1).describe("The last line to read"),
    pattern: text(LIMITS.labelCharacters).describe("Text or regex; returns matching lines, numbered"),
    max_tokens: resultBudget(7500),
  },
  output: {
    ...message.partial().shape,
    id: z.string(),
    kind: z.enum([...KINDS, "turn"]),
    content: z.string(),
    shared: z.boolean().optional().describe("A fact or file of the team's shared space"),
    lines: z.int().optional().describe("For a file: its number of lines"),
    start_line: z.int().optional().describe("For a file: the line on which content starts"),
    level: z.int().optional().describe("For a summary: 1 or 2 if an LLM wrote it, otherwise 3"),
    mode: z
      .enum(["dense", "sparse"])
      .optional()
      .describe("For a summary: whether its input was mostly code and data"),
    fact_kind: z.string().optional().describe("This field and those down to history describe a fact"),
    key: z.string().nullable().optional(),
    project: z.string().nullable().optional(),
    event_date: z.string().optional(),
    confidence: z.number().optional(),
    current: z.boolean().optional(),
    entities: z.array(z.object({ name: z.string(), aliases: z.array(z.string()) })).optional(),
    source_ids: z.array(z.string()).optional(),
    history: z
      .array(z.object({ id: z.string(), timestamp: z.string(), content: z.string() }))
      .optional()
      .describe("The earlier values that this fact superseded"),
    title: z.string().optional().describe("This field and those down to next_turn describe a turn"),
    branch: z.string().optional(),
    agent: z.string().optional(),
    conversation_id: z.string().optional(),
    session_id: z.string().optional(),
    previous_turn: z.string().optional(),
    next_turn: z.string().optional(),
    children: z.array(child).optional().describe("A summary's direct children, in order"),
    note: z.string().optional(),
    next_cursor: nextCursor,
  },
  run: (memory, request) => memory.expand(request),
  text: expansionText,
});
