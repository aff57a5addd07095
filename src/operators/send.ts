import type { Engine } from "../archive/engine.js";
import { loopingTool } from "../archive/loops.js";
import type { Turn } from "../archive/record.js";
import { askLlm, callLimits, requireLlm } from "../archive/spending.js";
import { contextForNextTurn } from "../context/assemble.js";
import { recordAndCompact } from "../context/background.js";
import { preamble } from "../context/preamble.js";
import { CarryoverError, invalidArgument, messageOf, quote } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { type Said, say, type ToolCall } from "../core/types.js";
import type { ChatAnswer, OfferedTool } from "../llm/chat.js";
import { type OpenAiMessage, safeName } from "../llm/messages.js";
import { usableTokens } from "../llm/windows.js";
import { findConversation } from "../store/conversations.js";
import { parseArguments } from "../text/message-text.js";
import { countTokens } from "../text/tokens.js";
import { checkerOf } from "./schema.js";
import { historyTools, type Tool } from "./tools.js";
import { TurnReasoning } from "./turn-reasoning.js";

export interface SendOptions {
  system_prompt?: string | undefined;
  /** In place of `llm.model`. */
  model?: string | undefined;
  /** In place of `llm.temperature`. */
  temperature?: number | undefined;
  /** Offered beside search and expand. */
  tools?: readonly Tool[] | undefined;
  /** The most calls of the model for one message. By default 20. */
  max_turns?: number | undefined;
  /** A budget for the context that is smaller than the model's. */
  max_tokens?: number | undefined;
  /** Gets the answer as it is written. */
  onText?: ((text: string) => void) | undefined;
  signal?: AbortSignal | undefined;
}

export interface Reply {
  text: string;
  /** `length` is an answer that the provider cut off, and `loop` one tool call made three times running. */
  stop_reason: "done" | "length" | "loop" | "max_turns";
  /** The calls of the model that it took, and their tokens as the provider counted them. */
  turns: number;
  usage: { input_tokens: number; output_tokens: number };
}

export type Place = Pick<Turn, "project" | "parent_conversation_id"> & {
  conversation_id: string;
  /** A map's child is not briefed, and searches the whole space. */
  child?: boolean;
};

const MAX_OUTPUT_TOKENS = 16_000;

/** A whole turn: the context, the model's answer and its tool calls, all of it recorded as it happens. */
export async function send(
  engine: Engine,
  { child, ...place }: Place,
  message: string,
  options: SendOptions,
): Promise<Reply> {
  const llm = requireLlm(engine);
  const { model = llm.model, max_turns = 20, temperature, signal } = options;
  if (temperature !== undefined && !(temperature >= 0 && temperature <= 2))
    throw invalidArgument("temperature must be a number from 0 to 2.");
  const { conversation_id } = place;
  const usable = Math.min(
    usableTokens(engine.config, callLimits(engine, model)),
    options.max_tokens ?? Infinity,
  );
  const tools = await Promise.all(
    [...historyTools(engine, child ? undefined : conversation_id, usable), ...(options.tools ?? [])].map(
      async (it) => ({ ...it, checker: await checkerOf(it.parameters, `The parameters of ${it.name}`) }),
    ),
  );
  if (unique(tools.map(({ name }) => safeName(name))).length < tools.length)
    throw invalidArgument("Two tools have one name. archive_search and expand are taken.");
  const offered = tools.map(
    ({ name, description, checker }): OfferedTool => ({
      name: safeName(name),
      description,
      parameters: checker.json,
    }),
  );
  const record = (turn: Turn): Promise<unknown> => recordAndCompact(engine, { ...place, model, ...turn });
  const withOwnName = (call: ToolCall): ToolCall => {
    const { name } = tools.find((it) => safeName(it.name) === call.function.name) ?? call.function;
    return { ...call, function: { ...call.function, name } };
  };
  const reasoning = new TurnReasoning();
  const toolTokens = countTokens(JSON.stringify(offered));
  let budget = usable - toolTokens;
  let shrunk = false;

  const ask = async (): Promise<ChatAnswer> => {
    let written = "";
    const onText = (text: string): void => {
      written += text;
      options.onText?.(text);
    };
    try {
      const messages = await assemble(engine, {
        conversation_id,
        model,
        query: message,
        max_tokens: budget,
        system_prompt: options.system_prompt,
      });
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
      return { ...answer, tool_calls: answer.tool_calls.map(withOwnName) };
    } catch (error) {
      if (/\S/.test(written))
        await record({ assistant_response: written, finish_reason: signal?.aborted ? "aborted" : "error" });
      if (shrunk || !(error instanceof CarryoverError) || error.code !== "context_too_long") throw error;
      const { tokens } = await contextForNextTurn(engine, {
        conversation_id,
        model,
        max_tokens: budget,
        system_prompt: options.system_prompt,
        query: message,
      });
      // The failure may have shown the server's true window.
      const fitting = Math.min(
        Math.floor(tokens / 2),
        usableTokens(engine.config, callLimits(engine, model)) - toolTokens,
      );
      budget = Math.max(fitting, countTokens(options.system_prompt ?? "") + 200);
      shrunk = true;
      engine.events.emit("context_retried", engine.store.space, { conversation_id });
      return ask();
    }
  };

  const runTool = async ({ function: call }: ToolCall): Promise<{ content: string; is_error?: true }> => {
    try {
      const found = tools.find(({ name }) => name === call.name);
      if (!found) throw new Error(`There is no tool named ${quote(call.name)}.`);
      const result = await found.run(
        found.checker.check(parseArguments(call.arguments) ?? call.arguments) as never,
        signal,
      );
      return { content: typeof result === "string" ? result : (JSON.stringify(result) ?? "Done.") };
    } catch (error) {
      return { content: messageOf(error), is_error: true };
    }
  };

  signal?.throwIfAborted();
  // The briefing is made before a session's first message.
  if (!child)
    await preamble(
      engine,
      conversation_id,
      await findConversation(engine.store, conversation_id),
      budget - countTokens(options.system_prompt ?? "") - 200,
    );
  await record({ user_message: message });
  const usage = { input_tokens: 0, output_tokens: 0 };
  const called: ToolCall[] = [];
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
    const looping = loopingTool(called, tool_calls) !== undefined;
    const stop_reason = !whole
      ? "length"
      : tool_calls.length === 0
        ? "done"
        : looping
          ? "loop"
          : turns >= max_turns
            ? "max_turns"
            : undefined;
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
    called.push(...tool_calls);
  }
}

/** What was recalled goes before the user's message, so that the model answers that and not it. */
async function assemble(engine: Engine, request: Parameters<typeof contextForNextTurn>[1]): Promise<Said[]> {
  const { messages = [], breakdown } = await contextForNextTurn(engine, request);
  const said = (messages as OpenAiMessage[])
    .slice(request.system_prompt ? 1 : 0)
    .map((it): Said => ({ ...say(it.role, it.content), ...it }));
  const recalled = breakdown.recalled > 0 ? said.splice(-1) : [];
  return said.toSpliced(
    Math.max(
      0,
      said.findLastIndex(({ role }) => role === "user"),
    ),
    0,
    ...recalled,
  );
}
