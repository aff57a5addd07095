import * as z from "zod";
import { LIMITS } from "../../core/limits.js";
import { integer, label, text } from "../arguments.js";
import { shared } from "../shapes.js";
import { fieldsAndBody } from "../text.js";
import { ADDS, defineTool } from "../tool.js";

export const handleFile = defineTool({
  name: "handle_file",
  title: "Store and describe a file",
  description:
    "Use instead of reading a file that may be large. Stores it, and returns its text if small, else a summary and a file_id whose parts expand reads. Give path, or content with name.",
  annotations: { ...ADDS, idempotentHint: true },
  input: {
    path: label(LIMITS.pathCharacters),
    content: text(),
    name: label(),
    encoding: label().describe("Like cp1250; default detected"),
    conversation_id: label().describe("Attaches it to this conversation"),
    summary_tokens: integer(50, 5000).describe("Default 400"),
    shared,
  },
  output: {
    file_id: z.string(),
    name: z.string(),
    inline: z.boolean(),
    content: z.string().optional().describe("When inline"),
    summary: z.string().optional().describe("When not inline"),
    type: z.string(),
    encoding: z.string(),
    tokens: z.int(),
    lines: z.int(),
    bytes: z.int(),
    warnings: z.array(z.string()),
  },
  run: (memory, request) => memory.handleFile(request),
  text: ({ content, summary, ...fields }) => fieldsAndBody(fields, content ?? summary),
});
