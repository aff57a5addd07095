import { StringDecoder } from "node:string_decoder";
import { fields, isFields, list, text } from "../core/fields.js";
import { type Chunk, ChunkJoiner } from "../llm/chunks.js";
import type { Reply } from "../proxied/record.js";
import { parseJson } from "../text/message-text.js";

/** The first choice of a whole answer. */
export function readReply(body: string): Reply | undefined {
  const { choices, usage } = fields(parseJson(body));
  const { message, finish_reason } = list(choices)[0] ?? {};
  if (!isFields(message)) return undefined;
  return { message, usage: isFields(usage) ? usage : null, finish_reason: text(finish_reason) ?? null };
}

/** Reads a stream of server-sent events as it passes. */
export class StreamedReply {
  readonly #decoder = new StringDecoder();
  readonly #joiner = new ChunkJoiner();
  #openLine = "";
  #isDone = false;

  add(bytes: Buffer): void {
    const lines = (this.#openLine + this.#decoder.write(bytes)).split("\n");
    this.#openLine = lines.pop() ?? "";
    for (const line of lines.filter((each) => each.startsWith("data:"))) {
      const data = line.slice("data:".length).trim();
      const chunk = parseJson(data);
      this.#isDone ||= data === "[DONE]";
      if (isFields(chunk) && Array.isArray(chunk.choices ?? [])) this.#joiner.add(chunk as unknown as Chunk);
    }
  }

  /** Undefined for a stream that was broken off. What the client keeps of that comes with its next request. */
  get reply(): Reply | undefined {
    const { content, tool_calls, usage, finish_reason = null } = this.#joiner;
    if (!finish_reason && !this.#isDone) return undefined;
    return { message: { content, tool_calls }, usage: usage ? { ...usage } : null, finish_reason };
  }
}
