import { isDeepStrictEqual } from "node:util";
import { type Said, say } from "../core/types.js";
import type { ChatAnswer, Originals } from "../llm/chat.js";

/** The answers of one turn in the provider's own form, with the reasoning that it wants back beside a tool's result.
 *  They are never stored. */
export class TurnReasoning {
  readonly #originals = new Map<string, readonly unknown[]>();
  /** The last request's messages, and then its answer. */
  #seen: readonly Said[] = [];

  add(messages: readonly Said[], answer: ChatAnswer): void {
    const { content, tool_calls, original } = answer;
    const [call] = tool_calls;
    if (call && original) this.#originals.set(call.id, original);
    this.#seen = [...messages, { ...say("assistant", content), tool_calls }];
  }

  /** Anthropic refuses reasoning once anything before it has changed, as it does in a compaction. All of it is then
   *  left out for good. */
  validFor(messages: readonly Said[]): Originals {
    const isUnchanged = ({ role, content, tool_calls }: Said, index: number): boolean =>
      role === messages[index]?.role &&
      content === messages[index].content &&
      isDeepStrictEqual(tool_calls, messages[index].tool_calls);
    if (!this.#seen.every(isUnchanged)) this.#originals.clear();
    return this.#originals;
  }
}
