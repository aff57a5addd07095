import type { Engine } from "../archive/engine.js";
import { loopingTool } from "../archive/loops.js";
import type { Turn } from "../archive/record.js";
import { askLlm, callLimits, requireLlm } from "../archive/spending.js";
import { contextForNextTurn } from "../context/assemble.js";
import { recordAndCompact } from "../context/background.js";
import { preamble } from "../context/preamble.js";
import { CarryoverError, invalidArgument, messageOf, quote } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { type MessageContent, type ToolCall, textMessage } from "../core/types.js";
import type { ChatAnswer, OfferedTool } from "../llm/chat.js";
import { type OpenAiMessage, safeName } from "../llm/messages.js";
import { usableTokens } from "../llm/windows.js";
import { findConversation } from "../store/conversations.js";
import { parseArguments } from "../text/message-text.js";
import { countTokens } from "../text/tokens.js";
import { createValidator } from "./schema.js";
import { historyTools, type Tool } from "./tools.js";
import { TurnReasoning } from "./turn-reasoning.js";

/** The options of `Conversation.send`. */
export interface SendOptions {
  system_prompt?: string | undefined;
  /** The model to use instead of the setting `llm.model`. */
  model?: string | undefined;
  /** The temperature to use instead of the setting `llm.temperature`. */
  temperature?: number | undefined;
  /** Tools that the model may call, in addition to `archive_search` and `expand`. */
  tools?: readonly Tool[] | undefined;
  /** The maximum number of model calls for one message. The default is 20. */
  max_turns?: number | undefined;
  /** A token budget for the context. It has an effect only if it is smaller than the model's own limit. */
  max_tokens?: number | undefined;
  /** Called with each piece of the answer as it is streamed. */
  onText?: ((text: string) => void) | undefined;
  signal?: AbortSignal | undefined;
}

/** The model's final answer to a message. */
export interface Reply {
  text: string;
  /** Why the turn ended. "length" means that the provider cut the answer off, and "loop" that the model made
   *  the same tool call three times in a row. */
  stop_reason: "done" | "length" | "loop" | "max_turns";
  /** How many model calls the answer took. */
  turns: number;
  /** The tokens of all those model calls, as the provider counted them. */
  usage: { input_tokens: number; output_tokens: number };
}

/** The conversation that a message is sent in. */
export type SendTarget = Pick<Turn, "project" | "parent_conversation_id"> & {
  conversation_id: string;
  /** Set for an agent of `agenticMap`. Such an agent gets no briefing, and searches all conversations instead
   *  of only its own. */
  isMapChild?: boolean;
};

const MAX_OUTPUT_TOKENS = 16_000;
/** The minimum number of tokens to leave for the conversation's messages, in addition to the system
 *  prompt. */
const MIN_HISTORY_TOKENS = 200;

/** Runs a whole turn: builds the context, calls the model, and runs its tool calls until the model gives a
 *  final answer. Each message is recorded as soon as it exists. */
export async function send(
  engine: Engine,
  { isMapChild, ...target }: SendTarget,
  message: string,
  options: SendOptions,
): Promise<Reply> {
  const llm = requireLlm(engine);
  const { model = llm.model, max_turns = 20, temperature, signal } = options;
  if (temperature !== undefined && !(temperature >= 0 && temperature <= 2))
    throw invalidArgument("temperature must be a number from 0 to 2.");
  const { conversation_id } = target;
  /** The maximum number of tokens in the context, including the declarations of the tools. */
  const capacity = Math.min(
    usableTokens(engine.config, callLimits(engine, model)),
    options.max_tokens ?? Infinity,
  );
  const tools = await Promise.all(
    [
      ...historyTools(engine, isMapChild ? undefined : conversation_id, capacity),
      ...(options.tools ?? []),
    ].map(async (tool) => ({
      ...tool,
      validator: await createValidator(tool.parameters, `The parameters of ${tool.name}`),
    })),
  );
  if (unique(tools.map(({ name }) => safeName(name))).length < tools.length)
    throw invalidArgument(
      "Two tools have the same name. Give each tool its own name, other than archive_search and expand.",
    );
  const offered = tools.map(
    ({ name, description, validator }): OfferedTool => ({
      name: safeName(name),
      description,
      parameters: validator.json,
    }),
  );
  const record = (turn: Turn): Promise<unknown> => recordAndCompact(engine, { ...target, model, ...turn });
  // Providers restrict the characters in a tool's name, so the model knows each tool by its `safeName`.
  const withOriginalName = (call: ToolCall): ToolCall => {
    const { name } = tools.find((tool) => safeName(tool.name) === call.function.name) ?? call.function;
    return { ...call, function: { ...call.function, name } };
  };
  const reasoning = new TurnReasoning();
  const toolTokens = countTokens(JSON.stringify(offered));
  let budget = capacity - toolTokens;
  let hasRetried = false;
  const systemTokens = countTokens(options.system_prompt ?? "");
  const contextRequest = (): ContextQuery => ({
    conversation_id,
    model,
    query: message,
    max_tokens: budget,
    system_prompt: options.system_prompt,
  });

  // Calls the model. If the provider says that the context is too long, retries once with a smaller one.
  const ask = async (): Promise<ChatAnswer> => {
    let streamed = "";
    const onText = (text: string): void => {
      streamed += text;
      options.onText?.(text);
    };
    try {
      const messages = await assembleMessages(engine, contextRequest());
      const request = {
        model,
        messages,
        signal,
        system: options.system_prompt,
        tools: offered,
        originals: reasoning.validFor(messages),
        temperature,
        max_tokens: Math.min(callLimits(engine, model).output, MAX_OUTPUT_TOKENS),
      };
      const answer = await askLlm(engine, { ...request, onText: options.onText && onText });
      reasoning.add(messages, answer);
      return { ...answer, tool_calls: answer.tool_calls.map(withOriginalName) };
    } catch (error) {
      if (/\S/.test(streamed))
        await record({ assistant_response: streamed, finish_reason: signal?.aborted ? "aborted" : "error" });
      if (hasRetried || !(error instanceof CarryoverError) || error.code !== "context_too_long") throw error;
      const { tokens } = await contextForNextTurn(engine, contextRequest());
      // The model's limits are read again, because the error may have revealed the server's real window.
      const reducedBudget = Math.min(
        Math.floor(tokens / 2),
        usableTokens(engine.config, callLimits(engine, model)) - toolTokens,
      );
      budget = Math.max(reducedBudget, systemTokens + MIN_HISTORY_TOKENS);
      hasRetried = true;
      engine.events.emit("context_retried", engine.store.space, { conversation_id });
      return ask();
    }
  };

  const runTool = async ({ function: call }: ToolCall): Promise<{ content: string; is_error?: true }> => {
    try {
      const tool = tools.find(({ name }) => name === call.name);
      if (!tool) throw new Error(`There is no tool named ${quote(call.name)}.`);
      const result = await tool.run(
        tool.validator.validate(parseArguments(call.arguments) ?? call.arguments) as never,
        signal,
      );
      return { content: typeof result === "string" ? result : (JSON.stringify(result) ?? "Done.") };
    } catch (error) {
      return { content: messageOf(error), is_error: true };
    }
  };

  signal?.throwIfAborted();
  // The briefing must be prepared before a session's first message is recorded.
  if (!isMapChild)
    await preamble(
      engine,
      conversation_id,
      await findConversation(engine.store, conversation_id),
      budget - systemTokens - MIN_HISTORY_TOKENS,
    );
  await record({ user_message: message });
  const usage = { input_tokens: 0, output_tokens: 0 };
  const earlierCalls: ToolCall[] = [];
  for (let turns = 1; ; turns += 1) {
    const { content: text, tool_calls, finish_reason, whole, ...counted } = await ask();
    usage.input_tokens += counted.input_tokens ?? 0;
    usage.output_tokens += counted.output_tokens ?? 0;
    if (/\S/.test(text) || tool_calls.length > 0)
      await record({
        messages: [{ role: "assistant", content: text, tool_calls }],
        usage: counted.usage ?? undefined,
        finish_reason,
      });
    const stop_reason = stopReasonOf({ whole, tool_calls }, earlierCalls, turns >= max_turns);
    for (const call of tool_calls) {
      signal?.throwIfAborted();
      const result = stop_reason
        ? { content: `Not run: the turn was ended (${stop_reason}).`, is_error: true }
        : await runTool(call);
      await record({
        messages: [{ role: "user", content: [{ type: "tool_result", tool_use_id: call.id, ...result }] }],
      });
    }
    if (stop_reason) return { text, stop_reason, turns, usage };
    earlierCalls.push(...tool_calls);
  }
}

/** Returns why the turn ends with this answer, or undefined if the answer's tool calls should be run. */
function stopReasonOf(
  { whole, tool_calls }: Pick<ChatAnswer, "whole" | "tool_calls">,
  earlierCalls: ToolCall[],
  isLastAllowedCall: boolean,
): Reply["stop_reason"] | undefined {
  if (!whole) return "length";
  if (tool_calls.length === 0) return "done";
  if (loopingTool(earlierCalls, tool_calls) !== undefined) return "loop";
  return isLastAllowedCall ? "max_turns" : undefined;
}

type ContextQuery = Parameters<typeof contextForNextTurn>[1];

/** Returns the messages for a model call, without the system prompt. Recalled text is moved in front of the
 *  user's last message, so that the model answers the user and not the recalled text. */
async function assembleMessages(engine: Engine, request: ContextQuery): Promise<MessageContent[]> {
  const { messages = [], breakdown } = await contextForNextTurn(engine, request);
  const history = (messages as OpenAiMessage[])
    .slice(request.system_prompt ? 1 : 0)
    .map((message): MessageContent => ({ ...textMessage(message.role, message.content), ...message }));
  const recalled = breakdown.recalled > 0 ? history.splice(-1) : [];
  const lastUserIndex = history.findLastIndex(({ role }) => role === "user");
  return history.toSpliced(Math.max(0, lastUserIndex), 0, ...recalled);
}
