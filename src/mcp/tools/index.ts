import type { Tool } from "../tool.js";
import { archiveSearch } from "./archive-search.js";
import { archiveSessionTranscript } from "./archive-session-transcript.js";
import { archiveSessions } from "./archive-sessions.js";
import { compact } from "./compact.js";
import { contextForNextTurn } from "./context-for-next-turn.js";
import { expand } from "./expand.js";
import { forget } from "./forget.js";
import { handleFile } from "./handle-file.js";
import { agenticMap, llmMap } from "./maps.js";
import { meshInbox } from "./mesh-inbox.js";
import { meshNodes } from "./mesh-nodes.js";
import { meshSend } from "./mesh-send.js";
import { recordTurn } from "./record-turn.js";
import { remember } from "./remember.js";
import { status } from "./status.js";

export const TOOLS: readonly Tool[] = [
  recordTurn,
  contextForNextTurn,
  compact,
  archiveSearch,
  archiveSessionTranscript,
  handleFile,
  meshSend,
  archiveSessions,
  expand,
  remember,
  forget,
  status,
  meshInbox,
  meshNodes,
  llmMap,
  agenticMap,
];
