import { MINUTE } from "../core/clock.js";
import { TOO_LONG } from "../llm/failures.js";
import { windowIfTruncated } from "../llm/truncation.js";

// Tracks the size of one model's context window. The model's tokenizer differs from Carryover's, so there are
// two units. Window sizes are in the model's tokens, and `ratio` is the number of model tokens for each of
// Carryover's tokens.

/** The share of the window that is reserved for the answer, up to `MAX_DEFAULT_ANSWER_TOKENS`. */
const DEFAULT_ANSWER_SHARE = 1 / 8;
const MAX_DEFAULT_ANSWER_TOKENS = 4096;
/** Room is reserved for a request's own `max_tokens` only if that number is at most this share of the
 *  window. */
const MAX_ANSWER_SHARE = 1 / 2;
/** The ratio that is assumed until the server has reported a prompt's tokens. */
const INITIAL_RATIO = 1.05;
/** The ratio changes only in steps of this size. Each change alters the budget, which may alter the start of
 *  the prompt and invalidate the prompt cache. */
const RATIO_STEP = 0.05;
/** The ratio is lowered only when it is more than this many steps too high. */
const RATIO_TOLERANCE_STEPS = 3;
const MIN_RATIO = 0.8;
const MAX_RATIO = 3;
/** Smaller prompts are not used to measure the ratio, because the chat template's own tokens distort it. */
const MIN_MEASURED_TOKENS = 500;
/** The ratio varies with a chat's language. A reported count therefore suggests truncation only if it is too
 *  low even at this ratio. */
const LOW_RATIO = 0.9;
/** If a "too long" error gives no usable numbers, the window is guessed to be this share of the prompt. */
const GUESSED_WINDOW_SHARE = 0.6;
/** A guessed window expires after this time, because the error may have been temporary. For example, other
 *  requests may have filled the server's cache. */
const GUESS_LIFETIME_MS = 30 * MINUTE;
/** An allowance for the tokens that a chat template adds to a prompt, such as its own system prompt. */
const TEMPLATE_TOKENS = 128;

/** Matches the "too long" errors of vLLM and OpenAI that `TOO_LONG` does not cover. */
const ALSO_TOO_LONG = /maximum model length|tokens exceed the configured limit/i;
/** Captures the window's size from an error, as in "maximum context length is 8192" or `"n_ctx":4096`. */
const STATED_WINDOW = new RegExp(
  String.raw`(?:\bn_ctx\W+|(?:context|model) (?:length|window|size) (?:of |is )?(?:only )?\(?` +
    String.raw`|tokens > |limit of )(\d{3,})`,
  "i",
);
/** Captures the prompt's size from an error, as in "resulted in 9000 tokens" or `"n_prompt_tokens":9000`. */
const STATED_PROMPT = new RegExp(
  String.raw`(?:"n_prompt_tokens"\W+|resulted in |too long: |request has ` +
    String.raw`|prompt \(length |\((?=\d+ in the messages))(\d{3,})`,
  "i",
);

/** Returns whether a response is an error which says that the prompt is too long. */
export function isOverflow(status: number, body: string): boolean {
  return [400, 413, 422, 500].includes(status) && saysTooLong(body);
}

export function saysTooLong(error: string): boolean {
  return TOO_LONG.test(error) || ALSO_TOO_LONG.test(error);
}

/** The size of a prompt that was sent. */
export interface SentPrompt {
  /** The prompt's tokens, as Carryover's tokenizer counts them. */
  tokens: number;
  /** False if the count is partly a guess. Such a count cannot be used to measure the ratio. */
  isExact: boolean;
}

export class ModelWindow {
  /** The window that `--window`, the settings or the upstream gave. */
  #stated: number | undefined;
  #isStatedByUpstream = false;
  /** The window that was inferred from an error or a truncated prompt, and the time when that value
   *  expires. */
  #learned: { tokens: number; until: number } | undefined;
  #measuredRatio: number | undefined;

  constructor(private readonly now: () => number = () => performance.now()) {}

  /** The window's size in the model's tokens, or Infinity if it is unknown. */
  get tokens(): number {
    const learned = this.#learned && this.now() < this.#learned.until ? this.#learned.tokens : Infinity;
    return Math.min(this.#stated ?? Infinity, learned);
  }

  get ratio(): number {
    return this.#measuredRatio ?? INITIAL_RATIO;
  }

  /** Sets the window's size. Once the upstream has reported a size, only a later report can replace it.
   *  Ollama reports nothing while a model is not loaded, and the guess that is made then must not replace the
   *  real size. */
  setSize(tokens: number | undefined, isByUpstream = false): void {
    if (this.#isStatedByUpstream && !isByUpstream) return;
    // A different size means that the server was restarted, so the inferred size no longer applies.
    if (this.#stated !== undefined && tokens !== this.#stated) this.#learned = undefined;
    this.#stated = tokens;
    this.#isStatedByUpstream = isByUpstream;
  }

  /** Returns the largest prompt that fits, in Carryover's tokens. `answerLimit` is the request's
   *  `max_tokens`. */
  budget(answerLimit: number | undefined): number {
    return Math.floor((this.tokens - this.#reservedForAnswer(answerLimit)) / this.ratio);
  }

  /** Returns the largest answer that fits, in the model's tokens, beside a prompt. `promptTokens` is in
   *  Carryover's tokens. */
  answerRoom(promptTokens: number, answerLimit: number | undefined): number {
    const tokensLeft = this.tokens - promptTokens * this.ratio - TEMPLATE_TOKENS;
    return Math.floor(Math.max(tokensLeft, this.#reservedForAnswer(answerLimit)));
  }

  /** Updates the ratio or the window from the `prompt_tokens` that the server reported. Returns whether the
   *  server truncated the prompt without an error, as Ollama does. */
  noteUsage({ tokens, isExact }: SentPrompt, reported: number): boolean {
    if (!isExact || reported < MIN_MEASURED_TOKENS || tokens < MIN_MEASURED_TOKENS) return false;
    // Any upstream could be Ollama, so truncation is possible unless the prompt fits a window that the
    // upstream itself reported.
    const mayBeCut = !this.#isStatedByUpstream || tokens * this.ratio > this.tokens;
    const window =
      windowIfTruncated(tokens * (this.#measuredRatio ?? LOW_RATIO), reported, false) ??
      windowIfTruncated(tokens * LOW_RATIO, reported, mayBeCut);
    if (window === undefined) this.#noteRatio(reported / tokens);
    else this.#guess(window);
    return window !== undefined;
  }

  /** Updates the window and the ratio from an error which says that a prompt was too long. */
  noteOverflow({ tokens, isExact }: SentPrompt, error: string, answerLimit: number | undefined): void {
    const [, window] = STATED_WINDOW.exec(error) ?? [];
    const [, prompt] = STATED_PROMPT.exec(error) ?? [];
    if (window) this.#learned = { tokens: Number(window), until: Infinity };
    // Such a small prompt fits any window, so the error must have another cause.
    if (tokens < MIN_MEASURED_TOKENS) return;
    if (prompt && isExact) this.#noteRatio(Number(prompt) / tokens);
    // If the known window does not explain the error, the real window must be smaller.
    const isExplained =
      this.budget(answerLimit) < tokens ||
      (window && answerLimit && tokens * this.ratio + answerLimit > this.tokens);
    if (!isExplained) this.#guess(Math.floor(GUESSED_WINDOW_SHARE * tokens * this.ratio));
  }

  #guess(tokens: number): void {
    this.#learned = { tokens, until: this.now() + GUESS_LIFETIME_MS };
  }

  #reservedForAnswer(answerLimit: number | undefined): number {
    const usual = Math.min(DEFAULT_ANSWER_SHARE * this.tokens, MAX_DEFAULT_ANSWER_TOKENS);
    const isHonoured = answerLimit !== undefined && answerLimit <= MAX_ANSWER_SHARE * this.tokens;
    return isHonoured ? Math.max(usual, answerLimit) : usual;
  }

  /** Updates the ratio from a measurement. The ratio rises immediately, but falls only when it is clearly too
   *  high. */
  #noteRatio(observed: number): void {
    const stepped = Math.min(MAX_RATIO, Math.max(MIN_RATIO, Math.ceil(observed / RATIO_STEP) * RATIO_STEP));
    if (
      this.#measuredRatio === undefined ||
      stepped > this.#measuredRatio ||
      stepped < this.#measuredRatio - RATIO_TOLERANCE_STEPS * RATIO_STEP
    )
      this.#measuredRatio = stepped;
  }
}
