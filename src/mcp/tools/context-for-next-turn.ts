import * as z from "zod";
import { FORMATS, STYLES } from "../../context/options.js";
import { LIMITS } from "../../core/limits.js";
import { choice, integer, label, text } from "../arguments.js";
import { conversationId } from "../shapes.js";
import { ADDS, defineTool } from "../tool.js";

export const contextForNextTurn = defineTool({
  name: "context_for_next_turn",
  title: "Get the context for the next turn",
  description:
    "Get a conversation's history within a token budget: summaries of the older part, then the latest " +
    "messages word for word. Use it to resume a conversation, or to build a model's next prompt.",
  // The tool is not read-only, because it stores the summaries that it shows. `expand` needs them later.
  annotations: { ...ADDS, idempotentHint: true },
  writesOnlyDerivedData: true,
  input: {
    conversation_id: conversationId,
    query: text().describe("The coming user message; brings related older messages back"),
    max_tokens: integer(LIMITS.minContextTokens).describe("The budget; default 8000"),
    format: choice(FORMATS).describe("Default openai, or text for a text result"),
    style: choice(STYLES).describe("The layout of format text"),
    system_prompt: text().describe("Placed first, within the budget"),
    model: label().describe("Limits the budget to this model's window"),
  },
  output: {
    system: z.string().optional().describe("In the anthropic format"),
    messages: z
      .array(z.object({ role: z.string() }))
      .optional()
      .describe("Ready for the provider's API"),
    text: z.string().optional().describe("In the text format"),
    tokens: z.int(),
    breakdown: z.object({
      system_prompt: z.int(),
      memory: z.int().describe("The briefing and the working memory"),
      summaries: z.int(),
      recent: z.int(),
      recalled: z.int(),
    }),
    note: z.string().optional(),
  },
  run: (memory, request) => memory.contextForNextTurn(request),
  async runAsText(memory, request) {
    const context = await memory.contextForNextTurn({ ...request, format: request.format ?? "text" });
    const { text: history, system, messages, note } = context;
    // The context may fill the whole budget, so the note is shown only when the context is empty.
    return messages
      ? JSON.stringify({ system, messages })
      : history || (note ?? "The conversation is empty.");
  },
});
