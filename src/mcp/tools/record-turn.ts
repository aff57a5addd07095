import * as z from "zod";
import { ROLES } from "../../core/types.js";
import { flag, label, optional, text } from "../arguments.js";
import { ADDS, defineTool } from "../tool.js";

const model = label().describe("The model that replied");
const usage = optional(z.record(z.string(), z.unknown())).describe("The provider's token usage");

const chatMessage = z.object({
  role: z.enum([...ROLES, "developer", "function"]).meta({ enum: [...ROLES], description: "Who wrote it" }),
  // The JSON Schema declares a string, since some clients reject a union of types. Content blocks are
  // accepted too.
  content: z.any().meta({ type: "string" }).optional().describe("Its text"),
  refusal: text().describe("Its text, if the model refused"),
  name: label().describe("The speaker or tool"),
  tool_calls: optional(z.array(z.record(z.string(), z.unknown()))).describe("The calls it makes"),
  tool_call_id: label().describe("The call it answers"),
  timestamp: label().describe("ISO 8601"),
  model,
  usage,
});

export const recordTurn = defineTool({
  name: "record_turn",
  title: "Record a turn",
  description:
    "Save an exchange to long-term memory, word for word. Call it after each reply; what is not recorded " +
    "cannot be found later. Give user_message and assistant_response, or messages.",
  annotations: ADDS,
  alwaysLoad: true,
  input: {
    conversation_id: label().describe('Choose one per chat, like "2025-03-14-tax-return", and reuse it'),
    user_message: text().describe("What the user said"),
    assistant_response: text().describe("The reply"),
    messages: optional(z.array(chatMessage)).describe(
      "OpenAI chat messages; content may be Anthropic blocks",
    ),
    turn_id: label().describe("Makes a retry safe: a repeat stores nothing"),
    timestamp: label().describe("ISO 8601; default now"),
    project: label().describe("The project's name or folder"),
    branch: label().describe("The git branch"),
    parent_conversation_id: label().describe("For a subagent: its parent conversation"),
    model,
    usage,
    finish_reason: label().describe("Why the reply ended"),
    new_session: flag().describe("Start a new session with this turn"),
  },
  output: {
    conversation_id: z.string(),
    session_id: z.string().describe("The session of the last message"),
    message_ids: z.array(z.string()).describe("One for each message given, in order"),
    duplicate: z.boolean().describe("The turn_id was known, and nothing was stored"),
    warnings: z.array(z.string()),
  },
  run: (memory, turn) => memory.record(turn),
});
