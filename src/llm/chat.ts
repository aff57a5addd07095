import type { Config } from "../core/config.js";
import type { MessageContent, ToolCall, Usage } from "../core/types.js";

export interface OfferedTool {
  name: string;
  description: string;
  /** A JSON Schema. */
  parameters: Record<string, unknown>;
}

/** Earlier answers in the provider's own form, which keeps their reasoning. Each answer's key is the id of
 *  its first tool call. */
export type Originals = ReadonlyMap<string, readonly unknown[]>;

export interface ChatRequest {
  /** Overrides the setting `llm.model`. */
  model?: string | undefined;
  system?: string | undefined;
  /** Every tool call in these messages must be followed by its result. */
  messages: readonly MessageContent[];
  tools?: readonly OfferedTool[] | undefined;
  /** Each original answer is sent instead of the message that has the same tool call. */
  originals?: Originals | undefined;
  max_tokens: number;
  /** Overrides the setting `llm.temperature`. */
  temperature?: number | undefined;
  /** If this is given, the answer is streamed, and the function is called with each new piece of text. */
  onText?: ((text: string) => void) | undefined;
  signal?: AbortSignal | undefined;
}

export interface ChatAnswer {
  content: string;
  tool_calls: ToolCall[];
  /** Why the answer ended, in the provider's own words. */
  finish_reason: string;
  /** Whether the answer is complete, and was not cut off by a token limit or a filter. */
  whole: boolean;
  usage: Usage | null;
  /** The provider's own count, if it gave one. */
  input_tokens: number | undefined;
  output_tokens: number | undefined;
  /** The answer in the provider's own form. It is set only if the answer holds reasoning that must be sent
   *  back. */
  original?: readonly unknown[] | undefined;
  /** The `system_fingerprint` of an OpenAI-compatible server. */
  fingerprint?: string | undefined;
}

/** How to reach a model. Every value is passed explicitly, or the SDKs would take URLs and keys from the
 *  environment. */
export interface Connection {
  model: string;
  base_url: string;
  api_key: string;
  settings: Config["llm"];
  fetch: typeof fetch;
  signal: AbortSignal;
}

/** Makes one call to a provider, with the SDK's own retries switched off. */
export type Provider = (request: ChatRequest, connection: Connection) => Promise<ChatAnswer>;

/** The longest timeout that Node allows. It is passed to the SDKs to switch their timeouts off, because `Llm`
 *  applies its own timeout. */
export const NO_TIMEOUT_MS = 2 ** 31 - 1;
