import { isDeepStrictEqual } from "node:util";
import { type MessageContent, textMessage } from "../core/types.js";
import type { ChatAnswer, Originals } from "../llm/chat.js";

/** Keeps the model's answers during one turn in the provider's original form, which includes the model's
 *  reasoning. Providers expect that reasoning to be sent back with a tool's result. It is never stored in the
 *  archive. */
export class TurnReasoning {
  readonly #originals = new Map<string, readonly unknown[]>();
  /** The messages of the latest request, followed by the answer to that request. */
  #previous: readonly MessageContent[] = [];

  add(messages: readonly MessageContent[], answer: ChatAnswer): void {
    const { content, tool_calls, original } = answer;
    const [call] = tool_calls;
    if (call && original) this.#originals.set(call.id, original);
    this.#previous = [...messages, { ...textMessage("assistant", content), tool_calls }];
  }

  /** Returns the original answers that may be sent with these messages. Anthropic rejects reasoning if any
   *  earlier message has changed, as happens in a compaction. In that case, all the reasoning so far is
   *  discarded. */
  validFor(messages: readonly MessageContent[]): Originals {
    const isUnchanged = ({ role, content, tool_calls }: MessageContent, index: number): boolean =>
      role === messages[index]?.role &&
      content === messages[index].content &&
      isDeepStrictEqual(tool_calls, messages[index].tool_calls);
    if (!this.#previous.every(isUnchanged)) this.#originals.clear();
    return this.#originals;
  }
}
