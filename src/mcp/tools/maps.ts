import * as z from "zod";
import { flag, integer, label, optional, text } from "../arguments.js";
import { ADDS, defineTool } from "../tool.js";

const annotations = { ...ADDS, openWorldHint: true };

const input = {
  items: optional(
    z.array(z.preprocess((item) => (typeof item === "string" ? item : JSON.stringify(item)), z.string())),
  ).describe("The items, each as text"),
  file_id: label().describe("In place of items: a stored file's lines, rows or list"),
  prompt_template: z.string().describe("The prompt, with {{ item }} where each item goes"),
};

const output = {
  results: z.array(
    z.object({
      index: z.int(),
      output: z
        .unknown()
        .meta({ type: ["object", "array", "string", "number", "boolean", "null"] })
        .optional(),
      error: z.string().optional(),
      conversation_id: z.string().optional(),
    }),
  ),
  succeeded: z.int(),
  failed: z.int(),
  usage: z.object({ input_tokens: z.int(), output_tokens: z.int() }),
  file_id: z.string().optional().describe("The stored file with all results, if they are too many to return"),
  note: z.string().optional(),
};

export const llmMap = defineTool({
  name: "llm_map",
  title: "Ask an LLM about each item",
  description:
    "Run one prompt on each of many items, in parallel and outside your context: " +
    "to classify, extract or rewrite. Spends the configured LLM's tokens.",
  annotations,
  needs: "llm",
  input: {
    ...input,
    output_schema: optional(z.record(z.string(), z.unknown()).meta({ type: "string" })).describe(
      "A JSON Schema for each output, as text",
    ),
  },
  output,
  run: (memory, request, { signal, progress }) =>
    memory.storedMap({ ...request, agentic: false, signal }, progress),
});

export const agenticMap = defineTool({
  name: "agentic_map",
  title: "Run an agent on each item",
  description:
    "Give each item to an agent of its own, which can search the memory over several turns, " +
    "and get only the final answers. Spends the configured LLM's tokens.",
  annotations,
  needs: "llm",
  input: {
    ...input,
    conversation_id: label().describe("The parent conversation, under which the agents are archived"),
    max_turns: integer(1, 50).describe("Maximum model calls for each agent; default 10"),
    continuation_message: text().describe("A message sent to each agent once, after its first answer"),
    read_only: flag().describe("Default true; false lets the agents use remember and handle_file"),
  },
  output,
  run: (memory, request, { signal, progress }) =>
    memory.storedMap({ ...request, read_only: request.read_only ?? true, agentic: true, signal }, progress),
});
