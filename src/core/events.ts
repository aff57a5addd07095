import { type Logger, logError } from "./log.js";

/** The events that `Memory.on` can listen for, each with the data that its handler receives. */
export interface EventMap {
  conversation_started: { conversation_id: string };
  session_started: { conversation_id: string; session_id: string };
  messages_recorded: { conversation_id: string; message_ids: string[] };
  secrets_redacted: { kinds: string[] };
  loop_detected: { conversation_id: string; tool: string };
  llm_retried: { attempt: number; delay_milliseconds: number; error: string };
  pruned: { conversation_id: string; messages: number; tokens: number };
  compacted: { conversation_id: string; version: number; summary_ids: string[] };
  map_progress: { done: number; failed: number; total: number };
  context_retried: { conversation_id: string };
  fact_stored: { fact_id: string };
  forgotten: { messages: number; facts: number; files: number };
  file_stored: { file_id: string; bytes: number };
}

export type EventName = keyof EventMap;
export type EventHandler<Name extends EventName> = (event: EventMap[Name] & { space: string }) => unknown;

/** Delivers events to their handlers. An event about a write is emitted after the write has committed. If a
 *  handler throws or rejects, the error is logged and does not affect the caller. */
export class Events {
  readonly #handlers = new Map<EventName, Set<EventHandler<never>>>();

  constructor(private readonly logger: Logger) {}

  /** Adds a handler, and returns a function that removes it. */
  on<Name extends EventName>(name: Name, handler: EventHandler<Name>): () => void {
    const handlers = this.#handlers.get(name) ?? new Set();
    this.#handlers.set(name, handlers.add(handler));
    return () => void handlers.delete(handler);
  }

  emit<Name extends EventName>(name: Name, space: string, event: EventMap[Name]): void {
    for (const handler of this.#handlers.get(name) ?? []) {
      const call = async (): Promise<unknown> => (handler as EventHandler<Name>)({ ...event, space });
      call().catch((error: unknown) => logError(error, { event: name }, this.logger));
    }
  }
}
