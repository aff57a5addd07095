import { StringDecoder } from "node:string_decoder";
import { type Fields, fields, isFields, list, text } from "../core/fields.js";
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

/** Reads a stream of server-sent events as it passes. Nothing in it makes this throw, since the client must get it all. */
export class StreamedReply {
  /** The JSON of an error that came in the stream. */
  error: string | undefined;
  readonly #decoder = new StringDecoder();
  readonly #joiner = new ChunkJoiner();
  #openLine = "";
  #isDone = false;

  add(bytes: Buffer): void {
    const [first = "", ...others] = this.#decoder.write(bytes).split(/[\r\n]/);
    const lines = [this.#openLine + first, ...others];
    this.#openLine = lines.pop() ?? "";
    for (const line of lines) this.#readLine(line);
  }

  /** Reads a last line that has no line end. */
  end(): void {
    this.add(Buffer.from("\n"));
  }

  /** Undefined for a stream that failed or was broken off. What the client keeps of that comes with its next request. */
  get reply(): Reply | undefined {
    const { content, tool_calls, usage, finish_reason = null } = this.#joiner;
    if (this.error || (!finish_reason && !this.#isDone)) return undefined;
    return { message: { content, tool_calls }, usage: usage ? { ...usage } : null, finish_reason };
  }

  #readLine(line: string): void {
    // Older versions of llama.cpp send an error in a field of that name.
    const [start, field] = /^(data|error):/.exec(line) ?? [];
    if (!start) return;
    const data = line.slice(start.length).trim();
    const chunk = fields(parseJson(data));
    this.#isDone ||= data === "[DONE]";
    if (field === "error" || chunk.error) this.error = data;
    else this.#joiner.add(wellFormed(chunk));
  }
}

/** A chunk without what has the wrong type. Mistral sends its content in parts, some of which are reasoning. */
function wellFormed({ choices, usage }: Fields): Chunk {
  const wellFormedChoice = (choice: Fields): Fields => {
    const { content, tool_calls } = fields(choice.delta);
    const parts = list(content).map((part) => text(part.text) ?? "");
    return { ...choice, delta: { content: text(content) ?? parts.join(""), tool_calls: list(tool_calls) } };
  };
  const chunk = { choices: list(choices).map(wellFormedChoice), usage: isFields(usage) ? usage : undefined };
  return chunk as unknown as Chunk;
}
