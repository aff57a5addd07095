import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { pause } from "../core/clock.js";
import { asCarryoverError } from "../core/errors.js";
import type { Memory } from "../memory.js";
import type { Chat } from "../proxied/chat.js";
import { hasMedia } from "../proxied/entries.js";
import type { Fitted } from "../proxied/fit.js";
import type { Reply } from "../proxied/record.js";
import { plural } from "../text/fit.js";
import { readReply, StreamedReply } from "./reply.js";
import { type Call, passedHeaders, type Upstream } from "./upstream.js";
import { isOverflow, type ModelWindow } from "./window.js";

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
    const body = await this.#bodyThatFits();
    let answer = await this.#send(body);
    let whole = await readWhole(answer);
    if (whole && this.#learnFrom(answer, whole.toString())) {
      const shorter = await this.#bodyThatFits();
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

  get #sentTokens(): number {
    return this.#fitted?.tokens ?? this.chat.tokens;
  }

  /** The request as it came, if that fits or if it cannot be compacted. */
  async #bodyThatFits(): Promise<Buffer> {
    const { chat, window, call } = this;
    const budget = window.budget(this.#answerLimit);
    // A token is at least a byte, so most requests that fit need no counting.
    if (call.body.length <= budget) return call.body;
    try {
      if (chat.tokens <= budget) return call.body;
      this.#fitted = await (await this.services.openMemory()).fitChat(chat, budget);
    } catch (error) {
      this.#fitted = undefined;
      this.#notes.push(`It was not compacted: ${asCarryoverError(error).message}`);
      return call.body;
    }
    this.#notes.push(...this.#fitted.warnings);
    // Some servers refuse a request whose prompt and longest answer pass the window together.
    const left = Math.floor(window.tokens - this.#fitted.tokens * window.ratio);
    const limits = ANSWER_LIMITS.filter((name) => Number(chat.body[name]) > left).map((name) => [name, left]);
    return Buffer.from(
      JSON.stringify({ ...chat.body, ...Object.fromEntries(limits), messages: this.#fitted.messages }),
    );
  }

  #send(body: Buffer): Promise<IncomingMessage> {
    const headers = { ...this.call.headers, "accept-encoding": "identity" };
    return this.services.upstream.send({ ...this.call, headers, body });
  }

  /** Returns whether an answer shows that the request was too long. */
  #learnFrom({ statusCode = 0 }: IncomingMessage, body: string): boolean {
    if (!isOverflow(statusCode, body)) return statusCode === 200 && this.#wasCut(readReply(body));
    this.window.noteOverflow(this.#sentTokens, body, this.#answerLimit);
    this.#notes.push(
      `The upstream found it too long, so the window is taken to be ${plural(this.window.tokens, "token")}.`,
    );
    return true;
  }

  #wasCut(reply: Reply | undefined): boolean {
    const reported = reply?.usage?.prompt_tokens;
    // What media cost is only a guess, so their requests tell nothing of the tokenizer.
    if (typeof reported !== "number" || hasMedia(this.#fitted?.messages ?? this.chat.messages)) return false;
    const isCut = this.window.noteUsage(this.#sentTokens, reported);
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
    const { chat, window } = this;
    const whole = Math.round(chat.tokens * window.ratio);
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
