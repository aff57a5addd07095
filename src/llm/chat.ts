import type { Said, ToolCall, Usage } from "../core/types.js";

export interface OfferedTool {
  name: string;
  description: string;
  /** A JSON Schema. */
  parameters: Record<string, unknown>;
}

export interface ChatRequest {
  /** In place of `llm.model`. */
  model?: string | undefined;
  system?: string | undefined;
  /** With every tool call followed by its result. */
  messages: readonly Said[];
  tools?: readonly OfferedTool[] | undefined;
  max_tokens: number;
  /** With this, the answer is streamed. */
  onText?: ((text: string) => void) | undefined;
  signal?: AbortSignal | undefined;
}

export interface ChatAnswer {
  content: string;
  tool_calls: ToolCall[];
  /** In the provider's words. */
  finish_reason: string;
  /** Whether the model ended it itself, and no limit or filter did. */
  whole: boolean;
  usage: Usage | null;
  /** What the provider counted, if it said. */
  input_tokens: number | undefined;
  output_tokens: number | undefined;
}

/** All is spelled out, or the SDKs would take addresses and keys from the environment. */
export interface Connection {
  model: string;
  base_url: string;
  api_key: string;
  fetch: typeof fetch;
  signal: AbortSignal;
}

/** Makes one attempt, with the SDK's own retries off. */
export type Provider = (request: ChatRequest, connection: Connection) => Promise<ChatAnswer>;

/** The SDKs' own time limits are set to this, since ours stands above them. */
export const UNLIMITED_MILLISECONDS = 2 ** 31 - 1;
