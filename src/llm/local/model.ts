import { type ChildProcess, fork } from "node:child_process";
import { statSync } from "node:fs";
import { MINUTE } from "../../core/clock.js";
import { messageOf, TransientError } from "../../core/errors.js";
import type { Home } from "../../core/home.js";
import { Mutex } from "../../core/mutex.js";
import { packagePath } from "../../core/package.js";
import { normalize } from "../normalize.js";
import { findWeights, modelFolder, PUBLISHED, runtimeFolder } from "./files.js";
import type { ModelReply, ModelRequest } from "./process.js";

const IDLE_TIMEOUT_MS = 2 * MINUTE;
/** Texts are cut to this length, which is still more than a model reads. A query is cut shorter, to leave
 *  room for the passage that it is scored with. */
const MAX_CHARACTERS = { text: 2000, query: 400 };

/** Runs an ONNX model in a child process. That way the model never blocks the server, a crash is only an
 *  error, and the model's memory is returned to the system after an idle time. */
export class LocalModel {
  readonly id: string;
  readonly #folder: string;
  /** Texts are sent one at a time, so that a query waits for at most one passage of the background work. */
  readonly #mutex = new Mutex();
  #child: ChildProcess | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(
    name: string,
    private readonly home: Home,
  ) {
    this.#folder = modelFolder(name, home);
    const weights = PUBLISHED[name] ? undefined : findWeights(this.#folder);
    this.id = weights ? `${weights} (${statSync(weights).size} bytes)` : name;
  }

  async embed(texts: readonly string[], signal: AbortSignal): Promise<Float32Array[]> {
    const vectors: Float32Array[] = [];
    for (const text of texts)
      vectors.push(normalize(await this.#request({ text: text.slice(0, MAX_CHARACTERS.text) }, signal)));
    return vectors;
  }

  async score(query: string, texts: readonly string[], signal: AbortSignal): Promise<number[]> {
    const text = query.slice(0, MAX_CHARACTERS.query);
    const logits: number[] = [];
    for (const passage of texts) logits.push((await this.#request({ text, pair: passage }, signal))[0] ?? 0);
    return logits;
  }

  close(): void {
    clearTimeout(this.#idleTimer);
    this.#child?.kill("SIGKILL");
    this.#child = undefined;
  }

  /** Sends one request to the child process. If the caller aborts, the child still finishes the request, so
   *  that a slow start is not repeated again and again. */
  async #request(request: ModelRequest, signal: AbortSignal): Promise<Float32Array> {
    let giveUp = (): void => {};
    try {
      return await new Promise<Float32Array>((resolve, reject) => {
        giveUp = () => reject(new Error("it did not answer in time"));
        signal.addEventListener("abort", giveUp);
        this.#mutex
          .run(async () => (signal.aborted ? giveUp() : resolve(await this.#exchange(request))))
          .catch(reject);
      });
    } catch (error) {
      const message = `The local model failed (${messageOf(error).slice(0, 300)}). Run "carryover semantic on" to set it up again.`;
      throw new TransientError("model_unavailable", message, { cause: error });
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  }

  async #exchange(request: ModelRequest): Promise<Float32Array> {
    clearTimeout(this.#idleTimer);
    const child = this.#child?.connected ? this.#child : this.#start();
    child.channel?.ref();
    const reply = await new Promise<ModelReply>((resolve) => {
      const fail = (error?: unknown): void =>
        resolve({ error: error ? messageOf(error) : "its process ended" });
      child
        .removeAllListeners()
        .once("message", resolve)
        .once("disconnect", fail)
        .on("error", fail)
        .send(request);
    });
    child.channel?.unref();
    if ("error" in reply) {
      this.close();
      throw new Error(reply.error);
    }
    this.#idleTimer = setTimeout(() => this.close(), IDLE_TIMEOUT_MS).unref();
    return reply.values;
  }

  #start(): ChildProcess {
    this.#child = fork(packagePath("dist/llm/local/process.js"), [this.#folder, runtimeFolder(this.home)], {
      execArgv: [],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    });
    this.#child.unref();
    return this.#child;
  }
}
