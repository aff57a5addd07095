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
import { withoutExpired } from "../privacy/retention.js";
import { search } from "../search/search.js";
import type { SearchRequest, SearchResult } from "../search/types.js";
import { findConversation } from "../store/conversations.js";
import { messagesBetween, streamMessages } from "../store/messages.js";
import { type Reply, type SendOptions, send } from "./send.js";
import { type ConversationUsage, totalUsage } from "./usage.js";

export interface ConversationOptions extends Omit<SendOptions, "onText" | "signal"> {
  project?: string | undefined;
  parent_conversation_id?: string | undefined;
}

/** A context with the fields of its format. */
export type ContextIn<Chosen extends Format> = Omit<Context, "messages" | "text"> &
  (Chosen extends "text"
    ? { text: string }
    : { messages: Chosen extends "anthropic" ? AnthropicMessage[] : OpenAiMessage[] });

type Own<Request> = Omit<Request, "conversation_id">;

/** One conversation of a memory. It exists in the archive from its first message on. */
export class Conversation {
  readonly #engine: Engine;
  readonly #options: ConversationOptions;
  readonly #turn = new Mutex();

  constructor(
    engine: Engine,
    readonly id: string,
    options: ConversationOptions,
  ) {
    this.#engine = options.project ? { ...engine, project: options.project } : engine;
    this.#options = options;
  }

  get #place() {
    const { project, parent_conversation_id } = this.#options;
    return { conversation_id: this.id, project, parent_conversation_id };
  }

  /** Has the configured LLM answer a message. Messages that are sent at once are answered in turn. */
  send(message: string, options: SendOptions = {}): Promise<Reply> {
    return this.#turn.run(async () =>
      send(await withoutExpired(this.#engine), this.#place, message, { ...this.#options, ...options }),
    );
  }

  /** For a turn that your own client made. */
  record(turn: Own<Turn>): Promise<RecordedTurn> {
    return recordAndCompact(this.#engine, { ...this.#place, model: this.#options.model, ...turn });
  }

  async contextForNextTurn<Chosen extends Format = "openai">(
    request: Own<ContextRequest> & { format?: Chosen } = {},
  ): Promise<ContextIn<Chosen>> {
    const { model, system_prompt, max_tokens } = this.#options;
    return contextForNextTurn(await withoutExpired(this.#engine), {
      model,
      system_prompt,
      max_tokens,
      ...request,
      conversation_id: this.id,
    }) as Promise<ContextIn<Chosen>>;
  }

  async compact(request: Own<CompactRequest> = {}): Promise<CompactResult> {
    return compact(await withoutExpired(this.#engine), { ...request, conversation_id: this.id });
  }

  async search(request: Own<SearchRequest>): Promise<SearchResult> {
    const { store } = await withoutExpired(this.#engine);
    if (!(await findConversation(store, this.id))) return { results: [], truncated: false };
    return search(this.#engine, { ...request, conversation_id: this.id });
  }

  handleFile(request: Own<FileRequest>): Promise<HandledFile> {
    return handleFile(this.#engine, { ...request, conversation_id: this.id });
  }

  /** Its messages word for word, or those from position `start` up to `end`. */
  async messages(start = 0, end = Number.MAX_SAFE_INTEGER): Promise<MessageView[]> {
    const { store, config } = await withoutExpired(this.#engine);
    const found = await findConversation(store, this.id);
    return found
      ? (await messagesBetween(store, found.key, start, end)).map((message) =>
          viewMessage(message, config.timezone),
        )
      : [];
  }

  /** The tokens of all its recorded model calls, and the time that each tool took. */
  async usage(): Promise<ConversationUsage> {
    const { store } = await withoutExpired(this.#engine);
    const found = await findConversation(store, this.id);
    return totalUsage(found ? streamMessages(store, found.key, 0, found.message_count) : []);
  }

  /** What its context was made of after each turn. */
  async history(): Promise<Snapshot[]> {
    const { store, config } = await withoutExpired(this.#engine);
    const found = await findConversation(store, this.id);
    return found ? snapshots(store, found, 0, config.timezone) : [];
  }
}
