import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { pause } from "../core/clock.js";
import { asCarryoverError } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import type { Memory } from "../memory.js";
import type { Chat } from "../proxied/chat.js";
import { isCountExact, mediaIn } from "../proxied/entries.js";
import type { Fitted } from "../proxied/fit.js";
import type { Reply } from "../proxied/record.js";
import { plural } from "../text/fit.js";
import { readReply, StreamedReply } from "./reply.js";
import { type Call, passedHeaders, type Upstream } from "./upstream.js";
import { isOverflow, type ModelWindow, type Sent, saysTooLong } from "./window.js";

export interface Services {
  upstream: Upstream;
  /** It is tried again for each request while the archive cannot be opened. */
  openMemory(): Promise<Memory>;
  /** Is given one line for each request. */
  report(line: string): void;
}

/** The end of an answer waits for its recording, so that the client's next step finds it, but no longer than this. */
const RECORDING_MILLISECONDS = 1000;
const ANSWER_LIMITS = ["max_completion_tokens", "max_tokens"];

/** One request for a chat completion: it is made to fit, sent on, answered and recorded. */
export class Completion {
  /** Undefined while the request goes on as it came. */
  #fitted: Fitted | undefined;
  readonly #notes: string[] = [];

  constructor(
    private readonly services: Services,
    private readonly chat: Chat,
    private readonly window: ModelWindow,
    private readonly call: Call & { body: Buffer },
    private readonly response: ServerResponse,
  ) {}

  async run(): Promise<void> {
    const { response, window } = this;
    const body = await this.#bodyThatFits(false);
    let answer = await this.#send(body);
    let whole = await readWhole(answer);
    if (whole && this.#learnFrom(answer, whole.toString())) {
      const shorter = await this.#bodyThatFits(true);
      if (!shorter.equals(body)) {
        this.#notes.push("It was sent again.");
        answer = await this.#send(shorter);
        whole = await readWhole(answer);
        if (whole) this.#learnFrom(answer, whole.toString());
      }
    }

    const { "content-length": _, ...headers } = passedHeaders(answer.headers);
    const status = answer.statusCode ?? 502;
    response.writeHead(status, headers);
    const stream = new StreamedReply();
    let isBroken = false;
    if (whole) response.write(whole);
    else isBroken = !(await this.#passOn(answer, stream));
    const reply = whole ? readReply(whole.toString()) : stream.reply;
    if (stream.error && saysTooLong(stream.error)) this.#noteOverflow(stream.error);
    if (!whole && this.#wasCut(reply))
      this.#notes.push(`Later requests are kept to ${window.tokens} tokens.`);

    // The client is sent what there is before the archive is written.
    await new Promise(setImmediate);
    const recording =
      status === 200 ? this.#record(reply) : Promise.resolve(`The upstream answered ${status}.`);
    const waiting = new AbortController();
    await Promise.race([recording, pause(RECORDING_MILLISECONDS, waiting.signal)]);
    waiting.abort();
    if (isBroken) response.destroy();
    else response.end();
    const outcome = await recording;
    this.services.report([this.#describeSize(), outcome, ...this.#notes].join(" "));
  }

  get #answerLimit(): number | undefined {
    return ANSWER_LIMITS.map((name) => this.chat.body[name]).find(
      (value): value is number => typeof value === "number" && value > 0,
    );
  }

  /** Undefined for a request that is nested too deeply to be counted. */
  get #wholeTokens(): number | undefined {
    try {
      return this.chat.tokens;
    } catch (error) {
      if (error instanceof RangeError) return undefined;
      throw error;
    }
  }

  get #sent(): Sent {
    const { tokens, messages } = this.#fitted ?? { tokens: this.#wholeTokens, messages: this.chat.messages };
    return { tokens: tokens ?? 0, isExact: isCountExact(messages) };
  }

  /** The request as it came, if that fits or if it cannot be compacted. Once the upstream has refused it, a request
   *  that fits has its limit on the answer lowered too. */
  async #bodyThatFits(wasRefused: boolean): Promise<Buffer> {
    const { chat, window, call } = this;
    const budget = window.budget(this.#answerLimit);
    this.#fitted = undefined;
    try {
      // A token of text is at least a byte, so most requests that fit need no counting.
      const isSmall = call.body.length <= budget && !chat.messages.some(mediaIn);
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

  /** Some servers refuse a request whose prompt and longest answer pass the window together. */
  #loweredLimits(promptTokens: number): Fields {
    const room = this.window.answerRoom(promptTokens, this.#answerLimit);
    const tooHigh = ANSWER_LIMITS.filter((name) => Number(this.chat.body[name]) > room);
    return Object.fromEntries(tooHigh.map((name) => [name, room]));
  }

  #bodyWith(changes: Fields): Buffer {
    return Buffer.from(JSON.stringify({ ...this.chat.body, ...changes }));
  }

  #send(body: Buffer): Promise<IncomingMessage> {
    const headers = { ...this.call.headers, "accept-encoding": "identity" };
    return this.services.upstream.send({ ...this.call, headers, body });
  }

  /** Returns whether an answer shows that the request was too long. */
  #learnFrom({ statusCode = 0 }: IncomingMessage, body: string): boolean {
    if (!isOverflow(statusCode, body)) return statusCode === 200 && this.#wasCut(readReply(body));
    this.#noteOverflow(body);
    return true;
  }

  #noteOverflow(error: string): void {
    const { window } = this;
    window.noteOverflow(this.#sent, error, this.#answerLimit);
    const lesson =
      window.tokens < Infinity ? `, so the window is taken to be ${plural(window.tokens, "token")}` : "";
    this.#notes.push(`The upstream found it too long${lesson}.`);
  }

  #wasCut(reply: Reply | undefined): boolean {
    const reported = reply?.usage?.prompt_tokens;
    if (typeof reported !== "number") return false;
    const isCut = this.window.noteUsage(this.#sent, reported);
    if (isCut) this.#notes.push(`The upstream silently cut it to ${plural(reported, "token")}.`);
    return isCut;
  }

  /** Returns false if either side broke off. */
  async #passOn(answer: IncomingMessage, stream: StreamedReply): Promise<boolean> {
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

  /** Returns the sentence that says how it went. */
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
    const counted = this.#wholeTokens;
    if (counted === undefined) return "Sent it unchanged.";
    const whole = Math.round(counted * window.ratio);
    if (!this.#fitted) return `Sent ${plural(whole, "token")} unchanged.`;
    const sent = Math.round(this.#fitted.tokens * window.ratio);
    const saved = Math.floor((100 * (whole - sent)) / whole);
    const recalled = this.#fitted.hasRecalled ? ", with recalled text" : "";
    return `Sent ${sent.toLocaleString("en")} of ${plural(whole, "token")}${recalled}, and saved ${saved}%.`;
  }
}

/** The body of an answer that is no stream. */
async function readWhole(answer: IncomingMessage): Promise<Buffer | undefined> {
  const isStream = answer.statusCode === 200 && answer.headers["content-type"]?.includes("text/event-stream");
  return isStream ? undefined : buffer(answer);
}
