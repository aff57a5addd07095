import * as z from "zod";
import { integer, label } from "../arguments.js";
import { cursor, nextCursor, onlyConversation, onlyProject, period } from "../shapes.js";
import { sessionsText } from "../text.js";
import { defineTool, READS } from "../tool.js";

const session = z.object({
  id: z.string(),
  conversation_id: z.string(),
  parent_conversation_id: z.string().optional(),
  project: z.string().nullable(),
  agent: z.string().optional().describe("The agent whose history it was imported from"),
  branch: z.string().optional(),
  title: z.string(),
  started_at: z.string(),
  last_message_at: z.string(),
  age: z.string(),
  message_count: z.int(),
  open: z.boolean().describe("A message recorded now would join this session"),
  one_line: z.string().optional().describe("This field and the next ones appear once the session has closed"),
  tags: z.array(z.string()).optional(),
  summary: z.string().optional().describe("This field and the next ones appear in lists of up to 5 sessions"),
  decisions: z.array(z.string()).optional(),
  participants: z.array(z.string()).optional(),
  tools: z.array(z.string()).optional(),
  files: z.array(z.string()).optional(),
});

export const archiveSessions = defineTool({
  name: "archive_sessions",
  title: "List sessions",
  description:
    'List past sessions with their titles, newest first. Use it for "what did we do last time?", ' +
    "then read one with archive_session_transcript.",
  annotations: READS,
  input: {
    conversation_id: onlyConversation,
    parent_conversation_id: label().describe("Only this conversation's subagents"),
    project: onlyProject,
    ...period,
    limit: integer(1, 1000).describe("Default 20; a list of up to 5 has summaries"),
    cursor,
  },
  output: { sessions: z.array(session), next_cursor: nextCursor },
  run: (memory, request) => memory.sessions(request),
  text: sessionsText,
});
