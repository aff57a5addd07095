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
    "Use instead of reading a file that may be large. Stores it, and returns its text if small, " +
    "else a summary and a file_id whose parts expand reads. Give path, or content with name.",
  annotations: { ...ADDS, idempotentHint: true },
  input: {
    path: label(LIMITS.pathCharacters).describe("The file's path"),
    content: text().describe("Its text, in place of path"),
    name: label().describe("A file name, like notes.md"),
    encoding: label().describe("Like cp1250; default detected"),
    conversation_id: label().describe("Attaches it to this conversation"),
    summary_tokens: integer(50, 5000).describe("Size of the summary; default 400"),
    shared,
  },
  output: {
    file_id: z.string(),
    name: z.string(),
    inline: z.boolean(),
    content: z.string().optional().describe("The text, when inline is true"),
    summary: z.string().optional().describe("The summary, when inline is false"),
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
