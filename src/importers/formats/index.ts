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

/** The first that recognizes a record is the file's. */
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
