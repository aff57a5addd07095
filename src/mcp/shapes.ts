import * as z from "zod";
import { ROLES } from "../core/types.js";
import { flag, label } from "./arguments.js";

// These argument and result fields are shared by several tools.

export const conversationId = label().describe('The conversation; default "default"');

export const onlyConversation = label().describe("Only this conversation");

export const onlyProject = label().describe("Only this project");

export const period = {
  after: label().describe('From this date on: "2024-03-15", "last Tuesday"'),
  before: label().describe("Up to this date, which is not included"),
};

export const shared = flag().describe("Store in the team's shared space");

export const cursor = label().describe("The last page's next_cursor");

export const nextCursor = z.string().nullable().describe("Pass as cursor for the next page; null at the end");

export const toolCall = z.object({
  id: z.string(),
  type: z.enum(["function"]),
  function: z.object({ name: z.string(), arguments: z.string() }),
});

export const message = z.object({
  id: z.string(),
  role: z.enum(ROLES),
  name: z.string().optional(),
  timestamp: z.string(),
  content: z.string(),
  tool_calls: z.array(toolCall).optional(),
  tool_call_id: z.string().optional(),
  is_error: z.boolean().optional(),
  untrusted: z.boolean().optional(),
  model: z.string().optional(),
  usage: z.record(z.string(), z.unknown()).optional(),
  finish_reason: z.string().optional(),
  continues: z.boolean().optional().describe("The rest of this message opens the next page"),
});
