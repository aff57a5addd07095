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
const TELLING_TOKENS = 500;
/** Until then, a prompt is taken to be cut only if it is short even for a tokenizer that needs this few. */
const UNMEASURED_RATIO = 0.9;
/** After an overflow that gives no numbers, the window is taken to be this share of the prompt. */
const BLIND_SHARE = 0.6;

const STATED_WINDOW =
  /(?:"n_ctx"\W+|maximum context length is |context (?:length|window|size) (?:of |is )?(?:only )?\(?|tokens > |limit of )(\d{3,})/i;
const STATED_PROMPT =
  /(?:"n_prompt_tokens"\W+|resulted in |too long: |request has |\((?=\d+ in the messages))(\d{3,})/i;

export function isOverflow(status: number, body: string): boolean {
  return [400, 413, 422, 500].includes(status) && TOO_LONG.test(body);
}

export class ModelWindow {
  /** As a flag, the settings or the upstream give it. */
  stated: number | undefined;
  /** As an error or a silent cut has shown it. */
  #learned: number | undefined;
  #measuredRatio: number | undefined;

  get tokens(): number {
    return Math.min(this.stated ?? Infinity, this.#learned ?? Infinity);
  }

  get ratio(): number {
    return this.#measuredRatio ?? FIRST_RATIO;
  }

  /** The most of our tokens that a prompt may have. `answerLimit` is the request's `max_tokens`. */
  budget(answerLimit: number | undefined): number {
    const { tokens } = this;
    const usual = Math.min(ANSWER.share * tokens, ANSWER.most);
    const answer =
      answerLimit === undefined || answerLimit > ANSWER.mostShare * tokens
        ? usual
        : Math.max(usual, answerLimit);
    return Math.floor((tokens - answer) / this.ratio);
  }

  /** Learns from the `prompt_tokens` that were reported for a prompt of `sent` of our tokens. Returns whether the
   *  server has cut the prompt without an error, as Ollama does. */
  noteUsage(sent: number, reported: number): boolean {
    if (reported < TELLING_TOKENS || sent < TELLING_TOKENS) return false;
    const expected = sent * (this.#measuredRatio ?? UNMEASURED_RATIO);
    // The upstream may be Ollama behind any address, so it is judged as that.
    const window = windowIfTruncated(expected, reported, true);
    if (window === undefined) this.#noteRatio(reported / sent);
    else this.#learned = window;
    return window !== undefined;
  }

  /** Learns from the error for a prompt of `sent` of our tokens that was too long. */
  noteOverflow(sent: number, error: string, answerLimit: number | undefined): void {
    const [, window] = STATED_WINDOW.exec(error) ?? [];
    const [, prompt] = STATED_PROMPT.exec(error) ?? [];
    if (window) this.#learned = Number(window);
    if (prompt) this.#noteRatio(Number(prompt) / sent);
    const isExplained =
      this.budget(answerLimit) < sent ||
      (window && answerLimit && sent * this.ratio + answerLimit > this.tokens);
    if (!isExplained) this.#learned = Math.floor(BLIND_SHARE * sent * this.ratio);
  }

  /** It rises at once, and falls only when it is well too high. */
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
