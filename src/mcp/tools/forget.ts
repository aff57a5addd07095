import * as z from "zod";
import { flag, label } from "../arguments.js";
import { ADDS, defineTool } from "../tool.js";

export const forget = defineTool({
  name: "forget",
  title: "Forget for good",
  description:
    "Erase a message, turn, session, fact or file by its id, or a whole conversation, " +
    "with all that was derived from it. It cannot be undone: use it only when the user asks.",
  annotations: { ...ADDS, destructiveHint: true },
  input: {
    id: label().describe("The item to erase"),
    conversation_id: label().describe("In place of id"),
    dry_run: flag().describe("Only count what would be erased"),
  },
  output: {
    dry_run: z.boolean(),
    conversations: z.int(),
    sessions: z.int(),
    messages: z.int(),
    summaries: z.int(),
    facts: z.int(),
    files: z.int(),
    not_reached: z.array(z.string()).describe("The copies that Carryover cannot erase"),
  },
  run: (memory, request) => memory.forget(request),
});
