import * as z from "zod";
import { FACT_KINDS, WORKING_MEMORY } from "../../core/types.js";
import { choice, label } from "../arguments.js";
import { shared } from "../shapes.js";
import { ADDS, defineTool } from "../tool.js";

export const remember = defineTool({
  name: "remember",
  title: "Remember a fact",
  description:
    "Store something lasting that the user said or decided, as one sentence that stands alone. " +
    "Later conversations are briefed on it. " +
    "The kind working_memory instead replaces a conversation's own note (tone, open threads), " +
    "which is always in its context.",
  annotations: ADDS,
  alwaysLoad: true,
  input: {
    content: z.string().describe("The sentence to store"),
    kind: choice([...FACT_KINDS, WORKING_MEMORY]).describe("Default fact"),
    key: label().describe('Its topic, like "editor"; a new value supersedes the old'),
    conversation_id: label().describe("The conversation it belongs to"),
    project: label().describe("The project it holds for; leave out for all"),
    shared,
  },
  output: { id: z.string(), superseded_id: z.string().nullable(), warnings: z.array(z.string()) },
  run: (memory, request) => memory.remember(request),
});
