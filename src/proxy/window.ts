import { MINUTE } from "../core/clock.js";
import { TOO_LONG } from "../llm/failures.js";
import { windowIfTruncated } from "../llm/truncation.js";

// What is known of one model's window. Its tokenizer is not ours, so sizes here are in its tokens, and `ratio`
// converts.

/** The room for an answer where a request sets no limit, and the most that a request's own limit may take. */
const ANSWER = { share: 1 / 8, most: 4096, mostShare: 1 / 2 };
/** Until `usage` has told it, a model is taken to count this many tokens for each of ours. */
const FIRST_RATIO = 1.05;
/** The ratio moves in steps, since each change of the budget may change the front of the prompt. */
const RATIO = { step: 0.05, least: 0.8, most: 3 };
/** In a smaller prompt, the chat template's own tokens distort the ratio. */
const LEAST_MEASURED_TOKENS = 500;
/** The ratio changes with the language of a chat, so a count suggests a cut only if it is low even for this ratio. */
const LOW_RATIO = 0.9;
/** After an overflow that gives no numbers, the window is taken to be this share of the prompt. */
const BLIND_SHARE = 0.6;
/** A guess may come from a passing fault, such as a server whose cache other requests have filled. So it lapses. */
const GUESS_MILLISECONDS = 30 * MINUTE;
/** What a chat template may add to a prompt, such as a system prompt of its own. */
const TEMPLATE_TOKENS = 128;

/** Overflows as vLLM and OpenAI word them, beside the wordings that `TOO_LONG` knows. */
const ALSO_TOO_LONG = /maximum model length|tokens exceed the configured limit/i;
const STATED_WINDOW =
  /(?:\bn_ctx\W+|(?:context|model) (?:length|window|size) (?:of |is )?(?:only )?\(?|tokens > |limit of )(\d{3,})/i;
const STATED_PROMPT =
  /(?:"n_prompt_tokens"\W+|resulted in |too long: |request has |prompt \(length |\((?=\d+ in the messages))(\d{3,})/i;

export function isOverflow(status: number, body: string): boolean {
  return [400, 413, 422, 500].includes(status) && saysTooLong(body);
}

export function saysTooLong(error: string): boolean {
  return TOO_LONG.test(error) || ALSO_TOO_LONG.test(error);
}

/** A prompt that was sent. */
export interface Sent {
  /** By our own tokenizer. */
  tokens: number;
  /** False if the count is partly a guess, so that it tells nothing of the model's tokenizer. */
  isExact: boolean;
}

export class ModelWindow {
  /** As a flag, the settings or the upstream give it. */
  #stated: number | undefined;
  #isStatedByUpstream = false;
  /** As an error or a silent cut has shown it. */
  #learned: { tokens: number; until: number } | undefined;
  #measuredRatio: number | undefined;

  constructor(private readonly now: () => number = () => performance.now()) {}

  get tokens(): number {
    const learned = this.#learned && this.now() < this.#learned.until ? this.#learned.tokens : Infinity;
    return Math.min(this.#stated ?? Infinity, learned);
  }

  get ratio(): number {
    return this.#measuredRatio ?? FIRST_RATIO;
  }

  /** Sets the window. What the upstream has said is replaced only by what it says later, since Ollama says nothing
   *  while a model is not loaded. */
  state(tokens: number | undefined, isByUpstream = false): void {
    if (this.#isStatedByUpstream && !isByUpstream) return;
    // The server was started again with another window.
    if (this.#stated !== undefined && tokens !== this.#stated) this.#learned = undefined;
    this.#stated = tokens;
    this.#isStatedByUpstream = isByUpstream;
  }

  /** The most of our tokens that a prompt may have. `answerLimit` is the request's `max_tokens`. */
  budget(answerLimit: number | undefined): number {
    return Math.floor((this.tokens - this.#keptForAnswer(answerLimit)) / this.ratio);
  }

  /** The most tokens that an answer may have after a prompt of `sent` of our tokens. */
  answerRoom(sent: number, answerLimit: number | undefined): number {
    const left = this.tokens - sent * this.ratio - TEMPLATE_TOKENS;
    return Math.floor(Math.max(left, this.#keptForAnswer(answerLimit)));
  }

  /** Learns from the `prompt_tokens` that were reported for a prompt. Returns whether the server has cut the prompt
   *  without an error, as Ollama does. */
  noteUsage({ tokens, isExact }: Sent, reported: number): boolean {
    if (!isExact || reported < LEAST_MEASURED_TOKENS || tokens < LEAST_MEASURED_TOKENS) return false;
    // The upstream may be Ollama behind any address, but no server cuts what fits the window that it states itself.
    const mayBeCut = !this.#isStatedByUpstream || tokens * this.ratio > this.tokens;
    const window =
      windowIfTruncated(tokens * (this.#measuredRatio ?? LOW_RATIO), reported, false) ??
      windowIfTruncated(tokens * LOW_RATIO, reported, mayBeCut);
    if (window === undefined) this.#noteRatio(reported / tokens);
    else this.#guess(window);
    return window !== undefined;
  }

  /** Learns from the error for a prompt that was too long. */
  noteOverflow({ tokens, isExact }: Sent, error: string, answerLimit: number | undefined): void {
    const [, window] = STATED_WINDOW.exec(error) ?? [];
    const [, prompt] = STATED_PROMPT.exec(error) ?? [];
    if (window) this.#learned = { tokens: Number(window), until: Infinity };
    // No window is too small for such a prompt, so the error has another cause.
    if (tokens < LEAST_MEASURED_TOKENS) return;
    if (prompt && isExact) this.#noteRatio(Number(prompt) / tokens);
    const isExplained =
      this.budget(answerLimit) < tokens ||
      (window && answerLimit && tokens * this.ratio + answerLimit > this.tokens);
    if (!isExplained) this.#guess(Math.floor(BLIND_SHARE * tokens * this.ratio));
  }

  #guess(tokens: number): void {
    this.#learned = { tokens, until: this.now() + GUESS_MILLISECONDS };
  }

  #keptForAnswer(answerLimit: number | undefined): number {
    const usual = Math.min(ANSWER.share * this.tokens, ANSWER.most);
    const isHonoured = answerLimit !== undefined && answerLimit <= ANSWER.mostShare * this.tokens;
    return isHonoured ? Math.max(usual, answerLimit) : usual;
  }

  /** The ratio rises at once, and falls only when it is well too high. */
  #noteRatio(seen: number): void {
    const stepped = Math.min(RATIO.most, Math.max(RATIO.least, Math.ceil(seen / RATIO.step) * RATIO.step));
    if (
      this.#measuredRatio === undefined ||
      stepped > this.#measuredRatio ||
      stepped < this.#measuredRatio - 3 * RATIO.step
    )
      this.#measuredRatio = stepped;
  }
}
