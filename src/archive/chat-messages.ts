import { invalidArgument, quote } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import type { MessageContent, Role, ToolCall, Usage } from "../core/types.js";

/** An OpenAI chat message. Its content may also be Anthropic content blocks. */
export interface ChatMessage {
  role: Role | "developer" | "function";
  content?: string | readonly unknown[] | null | undefined;
  /** OpenAI puts the text of a refusal here, and leaves `content` empty. */
  refusal?: string | null | undefined;
  name?: string | undefined;
  tool_calls?: readonly unknown[] | undefined;
  tool_call_id?: string | undefined;
  timestamp?: string | number | undefined;
  model?: string | undefined;
  usage?: Usage | undefined;
}

const ROLE_ALIASES = { developer: "system", function: "tool" } as const;

/** Converts a chat message to the archive's form. Anthropic's format puts several tool results in one user
 *  message, and each result becomes a separate message. `where` names the message in error messages. */
export function readChatMessage(message: ChatMessage, where: string): [MessageContent, ...MessageContent[]] {
  const blocks = blocksOf(message.content || (message.refusal ?? message.content), `${where}.content`);
  const toolResults = blocks
    .filter((block) => block.type === "tool_result")
    .map((block) => ({
      role: "tool" as const,
      name: null,
      content: textOf(blocksOf(block.content, `${where}.content`)),
      tool_calls: [],
      tool_call_id: required(block.tool_use_id, `${where}.content: a tool_result's tool_use_id`),
      is_error: block.is_error === true,
    }));
  const converted: MessageContent = {
    role:
      message.role === "developer" || message.role === "function" ? ROLE_ALIASES[message.role] : message.role,
    name: message.name ?? null,
    content: textOf(blocks.filter((block) => block.type !== "tool_result" && block.type !== "tool_use")),
    tool_calls: [
      ...(message.tool_calls ?? []).map((call, index) => readCall(call, `${where}.tool_calls[${index}]`)),
      ...blocks
        .filter((block) => block.type === "tool_use")
        .map((block) => readCall(block, `${where}.content`)),
    ],
    tool_call_id: message.tool_call_id ?? null,
    is_error: false,
  };
  if (converted.tool_calls.length > 0 && converted.role !== "assistant") {
    throw invalidArgument(
      `${where} has tool calls, but only an assistant message can make them. Set its role to "assistant".`,
    );
  }
  const [firstResult, ...laterResults] = toolResults;
  if (!firstResult) return [converted];
  return converted.content || converted.tool_calls.length > 0
    ? [firstResult, ...laterResults, converted]
    : [firstResult, ...laterResults];
}

function blocksOf(content: unknown, where: string): Fields[] {
  return [content ?? []].flat().map((block: unknown) => {
    if (typeof block === "string") return { type: "text", text: block };
    if (typeof block === "object" && block !== null) return block as Fields;
    throw invalidArgument(`${where} must be text or a list of content blocks, not ${quote(block)}.`);
  });
}

/** Returns the text of a message's content, which may be a string or a list of content blocks. */
export function blocksText(content: unknown): string {
  return textOf(blocksOf(content, "content"));
}

function textOf(blocks: readonly Fields[]): string {
  return blocks.flatMap(blockText).join("\n");
}

/** Returns a content block's text. A media block becomes a placeholder such as "[image]". A reasoning block
 *  is dropped, because a model is not shown its earlier reasoning again. */
function blockText(block: Fields): string[] {
  const source = block.source as Fields | undefined;
  const text = block.text ?? block.refusal ?? (source?.type === "text" ? source.data : undefined);
  if (typeof text === "string") return [text];
  const type = String(block.type);
  if (type === "text" && !text) return [];
  if (/thinking|reasoning/.test(type)) return [];
  const media = /image|audio|video|document|file/.exec(type);
  return [media ? `[${media[0]}]` : JSON.stringify(block)];
}

/** Parses a tool call in OpenAI's nested form, in OpenAI's flat form, or as Anthropic's `tool_use` block. */
function readCall(value: unknown, where: string): ToolCall {
  const call = (value ?? {}) as Fields;
  const target = (call.function ?? call.custom ?? call) as Fields;
  const input = target.arguments ?? target.input ?? {};
  return {
    id: required(call.id, `${where}: a tool call's id`),
    type: "function",
    function: {
      name: required(target.name, `${where}: a tool call's name`),
      arguments: typeof input === "string" ? input : JSON.stringify(input),
    },
  };
}

function required(value: unknown, what: string): string {
  if ((typeof value === "string" && value !== "") || typeof value === "number") return String(value);
  throw invalidArgument(`${what} is missing. Give it as a non-empty string.`);
}
