import type { Engine } from "../archive/engine.js";
import { type MessageView, viewMessage } from "../archive/message-view.js";
import type { RecordedTurn, Turn } from "../archive/record.js";
import { type Context, type ContextRequest, contextForNextTurn } from "../context/assemble.js";
import { recordAndCompact } from "../context/background.js";
import { type CompactRequest, type CompactResult, compact } from "../context/compact.js";
import type { Format } from "../context/options.js";
import { type Snapshot, snapshots } from "../context/snapshots.js";
import { Mutex } from "../core/mutex.js";
import { type FileRequest, type HandledFile, handleFile } from "../files/handle-file.js";
import type { AnthropicMessage, OpenAiMessage } from "../llm/messages.js";
import { forgetExpired } from "../privacy/retention.js";
import { search } from "../search/search.js";
import type { SearchRequest, SearchResult } from "../search/types.js";
import { findConversation } from "../store/conversations.js";
import { messagesBetween, streamMessages } from "../store/messages.js";
import { type Reply, type SendOptions, send } from "./send.js";
import { type ConversationUsage, totalUsage } from "./usage.js";

/** The options of `Memory.conversation`. They are the defaults for every call on the conversation. */
export interface ConversationOptions extends Omit<SendOptions, "onText" | "signal"> {
  /** The project that the conversation belongs to. */
  project?: string | undefined;
  /** The id of the conversation that this conversation is a child of. */
  parent_conversation_id?: string | undefined;
}

/** A context in a given format: it has `text` for the format "text", and `messages` for the others. */
export type ContextIn<Chosen extends Format> = Omit<Context, "messages" | "text"> &
  (Chosen extends "text"
    ? { text: string }
    : { messages: Chosen extends "anthropic" ? AnthropicMessage[] : OpenAiMessage[] });

type WithoutConversationId<Request> = Omit<Request, "conversation_id">;

/**
 * A handle on one conversation, which `Memory.conversation` returns. The conversation is created in the
 * archive when its first message is recorded.
 *
 * @example
 * const chat = memory.conversation("trip-planning");
 * await chat.record({ user_message: "Book the ferry.", assistant_response: "It is booked." });
 * const { messages } = await chat.contextForNextTurn({ max_tokens: 8000 });
 */
export class Conversation {
  readonly #engine: Engine;
  readonly #options: ConversationOptions;
  readonly #sendLock = new Mutex();

  constructor(
    engine: Engine,
    readonly id: string,
    options: ConversationOptions,
  ) {
    this.#engine = options.project ? { ...engine, project: options.project } : engine;
    this.#options = options;
  }

  get #target() {
    const { project, parent_conversation_id } = this.#options;
    return { conversation_id: this.id, project, parent_conversation_id };
  }

  /**
   * Sends a message to the configured LLM, runs any tools that the LLM calls, and records the whole turn.
   * Concurrent calls are answered one after another.
   *
   * @example
   * const reply = await chat.send("Which ferry did we book?");
   * console.log(reply.text);
   */
  send(message: string, options: SendOptions = {}): Promise<Reply> {
    return this.#sendLock.run(async () =>
      send(await forgetExpired(this.#engine), this.#target, message, { ...this.#options, ...options }),
    );
  }

  /** Records a turn. Use this method when your own code calls the model. */
  record(turn: WithoutConversationId<Turn>): Promise<RecordedTurn> {
    return recordAndCompact(this.#engine, { ...this.#target, model: this.#options.model, ...turn });
  }

  /** Returns the history to send with the next model call. Older messages are summarized as needed to fit the
   *  token budget. */
  async contextForNextTurn<Chosen extends Format = "openai">(
    request: WithoutConversationId<ContextRequest> & { format?: Chosen } = {},
  ): Promise<ContextIn<Chosen>> {
    const { model, system_prompt, max_tokens } = this.#options;
    return contextForNextTurn(await forgetExpired(this.#engine), {
      model,
      system_prompt,
      max_tokens,
      ...request,
      conversation_id: this.id,
    }) as Promise<ContextIn<Chosen>>;
  }

  /** Summarizes the older messages now, so that later contexts are smaller. The original messages stay in the
   *  archive. */
  async compact(request: WithoutConversationId<CompactRequest> = {}): Promise<CompactResult> {
    return compact(await forgetExpired(this.#engine), { ...request, conversation_id: this.id });
  }

  /** Searches this conversation only. */
  async search(request: WithoutConversationId<SearchRequest>): Promise<SearchResult> {
    const { store } = await forgetExpired(this.#engine);
    if (!(await findConversation(store, this.id))) return { results: [], truncated: false };
    return search(this.#engine, { ...request, conversation_id: this.id });
  }

  /** Stores a file for this conversation. Returns the text of a small file, and a summary of a large one. */
  handleFile(request: WithoutConversationId<FileRequest>): Promise<HandledFile> {
    return handleFile(this.#engine, { ...request, conversation_id: this.id });
  }

  /** Returns the original messages, from position `start` up to but not including `end`. By default it
   *  returns all of them. */
  async messages(start = 0, end = Number.MAX_SAFE_INTEGER): Promise<MessageView[]> {
    const { store, config } = await forgetExpired(this.#engine);
    const conversation = await findConversation(store, this.id);
    if (!conversation) return [];
    const messages = await messagesBetween(store, conversation.key, start, end);
    return messages.map((message) => viewMessage(message, config.timezone));
  }

  /** Returns the total tokens of the recorded model calls, and the time that each tool took. */
  async usage(): Promise<ConversationUsage> {
    const { store } = await forgetExpired(this.#engine);
    const conversation = await findConversation(store, this.id);
    return totalUsage(
      conversation ? streamMessages(store, conversation.key, 0, conversation.message_count) : [],
    );
  }

  /** Returns a snapshot for each turn, which shows what the context consisted of after that turn. */
  async history(): Promise<Snapshot[]> {
    const { store, config } = await forgetExpired(this.#engine);
    const conversation = await findConversation(store, this.id);
    return conversation ? snapshots(store, conversation, 0, config.timezone) : [];
  }
}
