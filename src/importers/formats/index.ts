import type { Format } from "../format.js";
import { chatgpt } from "./chatgpt.js";
import { claudeAi } from "./claude-ai.js";
import { claudeCode } from "./claude-code.js";
import { codex } from "./codex.js";
import { cursor } from "./cursor.js";
import { gemini } from "./gemini.js";
import { openai } from "./openai.js";
import { opencode } from "./opencode.js";
import { pi } from "./pi.js";

/** The known formats. Their order matters, because a file is read by the first format that recognizes a
 *  record. */
export const FORMATS: readonly Format[] = [
  gemini,
  claudeCode,
  codex,
  pi,
  opencode,
  cursor,
  chatgpt,
  claudeAi,
  openai,
];
