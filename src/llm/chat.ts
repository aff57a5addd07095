import type { Config } from "../core/config.js";
import type { Said, ToolCall, Usage } from "../core/types.js";

export interface OfferedTool {
  name: string;
  description: string;
  /** A JSON Schema. */
  parameters: Record<string, unknown>;
}

/** Earlier answers as the provider gave them, by the id of their first tool call. */
export type Originals = ReadonlyMap<string, readonly unknown[]>;

export interface ChatRequest {
  /** In place of `llm.model`. */
  model?: string | undefined;
  system?: string | undefined;
  /** With every tool call followed by its result. */
  messages: readonly Said[];
  tools?: readonly OfferedTool[] | undefined;
  /** Each is sent in place of the message that has its tool call. */
  originals?: Originals | undefined;
  max_tokens: number;
  /** In place of `llm.temperature`. */
  temperature?: number | undefined;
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
  /** The answer in the provider's own form, where that holds reasoning. */
  original?: readonly unknown[] | undefined;
  /** What an OpenAI-compatible server gave as its `system_fingerprint`. */
  fingerprint?: string | undefined;
}

/** All is spelled out, or the SDKs would take addresses and keys from the environment. */
export interface Connection {
  model: string;
  base_url: string;
  api_key: string;
  settings: Config["llm"];
  fetch: typeof fetch;
  signal: AbortSignal;
}

/** Makes one attempt, with the SDK's own retries off. */
export type Provider = (request: ChatRequest, connection: Connection) => Promise<ChatAnswer>;

/** The SDKs' own time limits are set to this, since ours stands above them. */
export const UNLIMITED_MILLISECONDS = 2 ** 31 - 1;
