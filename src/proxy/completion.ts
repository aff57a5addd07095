import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { pause } from "../core/clock.js";
import { asCarryoverError } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import type { Memory } from "../memory.js";
import type { Chat } from "../proxied/chat.js";
import { countMedia, isCountExact } from "../proxied/entries.js";
import type { Fitted } from "../proxied/fit.js";
import type { Reply } from "../proxied/record.js";
import { plural } from "../text/fit.js";
import { readReply, StreamedReply } from "./reply.js";
import { forwardedHeaders, type Upstream, type UpstreamRequest } from "./upstream.js";
import { isOverflow, type ModelWindow, type SentPrompt, saysTooLong } from "./window.js";

export interface Services {
  upstream: Upstream;
  /** Returns the open archive. It is called for each request, so an archive that failed to open is tried
   *  again. */
  openMemory(): Promise<Memory>;
  /** Receives one line of log for each request. */
  report(line: string): void;
}

/** The response is held open until its chat is recorded, so that the client's next request finds the chat in
 *  the archive. This is the maximum time for that wait. */
const RECORDING_TIMEOUT_MS = 1000;
/** The request fields that limit the length of the answer. */
const ANSWER_LIMIT_FIELDS = ["max_completion_tokens", "max_tokens"];

/** Handles one request for a chat completion: makes it fit the window, sends it upstream, forwards the
 *  answer, and records the chat. If the upstream (the model's server) finds the request too long, the proxy
 *  retries once with a shorter request. */
export class Completion {
  /** The compacted messages, or undefined if the request's own messages are sent. */
  #fitted: Fitted | undefined;
  readonly #notes: string[] = [];

  constructor(
    private readonly services: Services,
    private readonly chat: Chat,
    private readonly window: ModelWindow,
    private readonly call: UpstreamRequest & { body: Buffer },
    private readonly response: ServerResponse,
  ) {}

  async run(): Promise<void> {
    const { response, window } = this;
    const body = await this.#bodyThatFits(false);
    let answer = await this.#send(body);
    let answerBody = await readUnlessStream(answer);
    if (answerBody && this.#detectOverflow(answer, answerBody.toString())) {
      const shorter = await this.#bodyThatFits(true);
      if (!shorter.equals(body)) {
        this.#notes.push("It was sent again.");
        answer = await this.#send(shorter);
        answerBody = await readUnlessStream(answer);
        if (answerBody) this.#detectOverflow(answer, answerBody.toString());
      }
    }

    const { "content-length": _, ...headers } = forwardedHeaders(answer.headers);
    const status = answer.statusCode ?? 502;
    response.writeHead(status, headers);
    const stream = new StreamedReply();
    let wasInterrupted = false;
    if (answerBody) response.write(answerBody);
    else wasInterrupted = !(await this.#forwardStream(answer, stream));
    const reply = answerBody ? readReply(answerBody.toString()) : stream.reply;
    if (stream.error && saysTooLong(stream.error)) this.#noteOverflow(stream.error);
    if (!answerBody && this.#detectTruncation(reply))
      this.#notes.push(`Later requests are kept to ${window.tokens} tokens.`);

    // Yielding here lets the answer reach the client before the write to the archive starts.
    await new Promise(setImmediate);
    const recording =
      status === 200 ? this.#record(reply) : Promise.resolve(`The upstream answered ${status}.`);
    const waiting = new AbortController();
    await Promise.race([recording, pause(RECORDING_TIMEOUT_MS, waiting.signal)]);
    waiting.abort();
    if (wasInterrupted) response.destroy();
    else response.end();
    const outcome = await recording;
    this.services.report([this.#describeSize(), outcome, ...this.#notes].join(" "));
  }

  get #answerLimit(): number | undefined {
    return ANSWER_LIMIT_FIELDS.map((name) => this.chat.body[name]).find(
      (value): value is number => typeof value === "number" && value > 0,
    );
  }

  /** The tokens of the request as the client sent it, or undefined if it is nested too deeply to count. */
  get #originalTokens(): number | undefined {
    try {
      return this.chat.tokens;
    } catch (error) {
      if (error instanceof RangeError) return undefined;
      throw error;
    }
  }

  get #sent(): SentPrompt {
    const { tokens, messages } = this.#fitted ?? {
      tokens: this.#originalTokens,
      messages: this.chat.messages,
    };
    return { tokens: tokens ?? 0, isExact: isCountExact(messages) };
  }

  /** Returns the body to send. A request that is too long is compacted if possible, and any other request is
   *  left unchanged. There is one exception: if the messages fit but the upstream has refused them, the
   *  request's limit on the answer is lowered. */
  async #bodyThatFits(wasRefused: boolean): Promise<Buffer> {
    const { chat, window, call } = this;
    const budget = window.budget(this.#answerLimit);
    this.#fitted = undefined;
    try {
      // A token of text takes at least one byte, so a body with fewer bytes than the budget fits without
      // counting.
      const isSmall = call.body.length <= budget && !chat.messages.some(countMedia);
      if (budget === Infinity || isSmall || chat.tokens <= budget) {
        const limits = wasRefused ? this.#loweredLimits(chat.tokens) : {};
        return Object.keys(limits).length > 0 ? this.#bodyWith(limits) : call.body;
      }
      const fitted = await (await this.services.openMemory()).fitChat(chat, budget);
      const body = this.#bodyWith({ ...this.#loweredLimits(fitted.tokens), messages: fitted.messages });
      this.#fitted = fitted;
      this.#notes.push(...fitted.warnings);
      return body;
    } catch (error) {
      this.#notes.push(`It was not compacted: ${asCarryoverError(error).message}`);
      return call.body;
    }
  }

  /** Returns lower values for any answer limits that would not fit beside the prompt. Some servers refuse a
   *  request if the prompt and the answer limit together exceed the window. */
  #loweredLimits(promptTokens: number): Fields {
    const room = this.window.answerRoom(promptTokens, this.#answerLimit);
    const tooHigh = ANSWER_LIMIT_FIELDS.filter((name) => Number(this.chat.body[name]) > room);
    return Object.fromEntries(tooHigh.map((name) => [name, room]));
  }

  #bodyWith(changes: Fields): Buffer {
    return Buffer.from(JSON.stringify({ ...this.chat.body, ...changes }));
  }

  #send(body: Buffer): Promise<IncomingMessage> {
    // The answer must come uncompressed, because the proxy reads it.
    const headers = { ...this.call.headers, "accept-encoding": "identity" };
    return this.services.upstream.send({ ...this.call, headers, body });
  }

  /** Updates what is known about the window from an answer, and returns whether the request was too long. */
  #detectOverflow({ statusCode = 0 }: IncomingMessage, body: string): boolean {
    if (!isOverflow(statusCode, body)) return statusCode === 200 && this.#detectTruncation(readReply(body));
    this.#noteOverflow(body);
    return true;
  }

  #noteOverflow(error: string): void {
    const { window } = this;
    window.noteOverflow(this.#sent, error, this.#answerLimit);
    const newWindow =
      window.tokens < Infinity ? `, so the window is taken to be ${plural(window.tokens, "token")}` : "";
    this.#notes.push(`The upstream found it too long${newWindow}.`);
  }

  /** Updates what is known about the window from a reply's usage, and returns whether the upstream truncated
   *  the prompt without an error. */
  #detectTruncation(reply: Reply | undefined): boolean {
    const reported = reply?.usage?.prompt_tokens;
    if (typeof reported !== "number") return false;
    const isCut = this.window.noteUsage(this.#sent, reported);
    if (isCut) this.#notes.push(`The upstream silently cut it to ${plural(reported, "token")}.`);
    return isCut;
  }

  /** Forwards a streamed answer to the client. Returns false if the client or the upstream disconnected. */
  async #forwardStream(answer: IncomingMessage, stream: StreamedReply): Promise<boolean> {
    const { response, call } = this;
    try {
      if (answer.readableLength === 0) response.flushHeaders();
      for await (const bytes of answer) {
        const hasRoom = response.write(bytes);
        stream.add(bytes);
        if (!hasRoom) await once(response, "drain", { signal: call.signal });
      }
      stream.end();
      return true;
    } catch {
      if (!stream.reply)
        this.#notes.push(call.signal.aborted ? "The client hung up." : "The upstream broke off.");
      return false;
    }
  }

  /** Records the chat, and returns a sentence about the outcome for the log. */
  async #record(reply: Reply | undefined): Promise<string> {
    if (this.chat.isSideRequest) return "It asks for a title or the like, and is not recorded.";
    try {
      const { conversation_id, warnings } = await (await this.services.openMemory()).recordChat(
        this.chat,
        reply,
      );
      this.#notes.push(...warnings);
      return conversation_id ? `Recorded in ${conversation_id}.` : "It was recorded before.";
    } catch (error) {
      return `It was not recorded: ${asCarryoverError(error).message}`;
    }
  }

  #describeSize(): string {
    const { window } = this;
    const counted = this.#originalTokens;
    if (counted === undefined) return "Sent it unchanged.";
    const total = Math.round(counted * window.ratio);
    if (!this.#fitted) return `Sent ${plural(total, "token")} unchanged.`;
    const sent = Math.round(this.#fitted.tokens * window.ratio);
    const saved = Math.floor((100 * (total - sent)) / total);
    const recalled = this.#fitted.hasRecalled ? ", with recalled text" : "";
    return `Sent ${sent.toLocaleString("en")} of ${plural(total, "token")}${recalled}, and saved ${saved}%.`;
  }
}

/** Reads an answer's whole body. Returns undefined for a streamed answer, which is left unread. */
async function readUnlessStream(answer: IncomingMessage): Promise<Buffer | undefined> {
  const isStream = answer.statusCode === 200 && answer.headers["content-type"]?.includes("text/event-stream");
  return isStream ? undefined : buffer(answer);
}
