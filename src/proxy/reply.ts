import { StringDecoder } from "node:string_decoder";
import { type Fields, fields, isFields, list, text } from "../core/fields.js";
import { type Chunk, ChunkJoiner } from "../llm/chunks.js";
import type { Reply } from "../proxied/record.js";
import { parseJson } from "../text/message-text.js";

/** Returns the first choice of an answer that was not streamed. */
export function readReply(body: string): Reply | undefined {
  const { choices, usage } = fields(parseJson(body));
  const { message, finish_reason } = list(choices)[0] ?? {};
  if (!isFields(message)) return undefined;
  return { message, usage: isFields(usage) ? usage : null, finish_reason: text(finish_reason) ?? null };
}

/** Assembles a reply from a stream of server-sent events while the stream is forwarded. Malformed events
 *  never make it throw, because the client must still receive the whole stream. */
export class StreamedReply {
  /** The JSON of an error that came in the stream. */
  error: string | undefined;
  readonly #decoder = new StringDecoder();
  readonly #joiner = new ChunkJoiner();
  #partialLine = "";
  #isDone = false;

  add(bytes: Buffer): void {
    const [first = "", ...others] = this.#decoder.write(bytes).split(/[\r\n]/);
    const lines = [this.#partialLine + first, ...others];
    this.#partialLine = lines.pop() ?? "";
    for (const line of lines) this.#readLine(line);
  }

  /** Processes the last line, in case the stream did not end with a newline. */
  end(): void {
    this.add(Buffer.from("\n"));
  }

  /** The reply, or undefined if the stream failed or was interrupted. If the client keeps a partial reply,
   *  that text is recorded with the client's next request. */
  get reply(): Reply | undefined {
    const { content, tool_calls, usage, finish_reason = null } = this.#joiner;
    if (this.error || (!finish_reason && !this.#isDone)) return undefined;
    return { message: { content, tool_calls }, usage: usage ? { ...usage } : null, finish_reason };
  }

  #readLine(line: string): void {
    // Older versions of llama.cpp send errors on a line that starts with "error:".
    const [start, field] = /^(data|error):/.exec(line) ?? [];
    if (!start) return;
    const data = line.slice(start.length).trim();
    const chunk = fields(parseJson(data));
    this.#isDone ||= data === "[DONE]";
    if (field === "error" || chunk.error) this.error = data;
    else this.#joiner.add(normalizeChunk(chunk));
  }
}

/** Gives a part of a "custom" tool call the form of a function call, which is the only form that
 *  `ChunkJoiner` reads and the archive stores. */
function asFunctionCall(call: Fields): Fields {
  if (!isFields(call.custom)) return call;
  return { ...call, function: { name: call.custom.name, arguments: call.custom.input } };
}

/** Drops a chunk's values that have the wrong type, and joins content that comes as a list of parts. Mistral
 *  sends such lists. Any reasoning parts in the list are left out. */
function normalizeChunk({ choices, usage }: Fields): Chunk {
  const normalizeChoice = (choice: Fields): Fields => {
    const { content, tool_calls } = fields(choice.delta);
    const parts = list(content).map((part) => text(part.text) ?? "");
    const delta = {
      content: text(content) ?? parts.join(""),
      tool_calls: list(tool_calls).map(asFunctionCall),
    };
    return { ...choice, delta };
  };
  const chunk = { choices: list(choices).map(normalizeChoice), usage: isFields(usage) ? usage : undefined };
  return chunk as unknown as Chunk;
}
