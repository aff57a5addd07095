// Ollama drops the start of a prompt that exceeds its context window, and answers as if it had read
// everything. The only sign is that its count of prompt tokens is lower than ours. Tokenizers differ, so a
// small difference proves nothing.

/** Ollama's smallest default window. A prompt of less than half this size is assumed to have been read in
 *  full. */
const SMALLEST_WINDOW_TOKENS = 2048;
/** No common tokenizer is expected to count less than this share of our count. */
const MIN_COUNT_RATIO = 0.7;
/** Ollama cuts a single long message to the window or to just over half of it, and most windows are powers of
 *  two. So the server's count shows truncation if it is within `tokens` of a power of two and is also below
 *  `share` of our count. */
const AT_LIMIT = { tokens: 8, share: 0.95 };

/** Returns the server's probable window if the server read only a part of the prompt, and otherwise
 *  undefined. `sentTokens` is our count of the prompt, and `readTokens` is the server's. Some gateways report
 *  too few tokens, so a low count alone is evidence only for Ollama. */
export function windowIfTruncated(
  sentTokens: number,
  readTokens: number,
  isOllama: boolean,
): number | undefined {
  if (readTokens <= 0 || sentTokens < SMALLEST_WINDOW_TOKENS / 2) return undefined;
  const nearestPowerOfTwo = 2 ** Math.round(Math.log2(readTokens));
  const isAtLimit =
    nearestPowerOfTwo >= SMALLEST_WINDOW_TOKENS / 2 &&
    Math.abs(readTokens - nearestPowerOfTwo) <= AT_LIMIT.tokens;
  if (isAtLimit && readTokens < AT_LIMIT.share * sentTokens)
    return readTokens > nearestPowerOfTwo ? 2 * nearestPowerOfTwo : nearestPowerOfTwo;
  if (!isOllama || readTokens >= MIN_COUNT_RATIO * sentTokens) return undefined;
  // Ollama dropped whole messages, so the tokens that it read may be far fewer than its window.
  return Math.max(SMALLEST_WINDOW_TOKENS, readTokens, Math.floor(sentTokens / 2));
}
