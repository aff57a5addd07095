// Ollama drops the start of a prompt that is over its window, and answers as if it had read all of it. Only its count
// of the prompt's tokens shows that, and tokenizers differ, so a small difference shows nothing.

/** Ollama's smallest default window. A prompt under half of it is taken to have been read. */
const SMALLEST_WINDOW = 2048;
/** No common tokenizer is expected to need less than this share of our count. */
const LEAST_SHARE = 0.7;
/** One long message is cut to the window or to just over half of it, and windows are mostly powers of two. A count
 *  this close to one is believed to be a cut at a smaller difference from ours. */
const AT_LIMIT = { tokens: 8, share: 0.95 };

/** The server's likely window if it read only a part of the prompt, and otherwise undefined. `sent` is our count of the
 *  prompt and `read` is the server's. Some gateways count too little, so only Ollama is judged by the share alone. */
export function windowIfTruncated(sent: number, read: number, isOllama: boolean): number | undefined {
  if (read <= 0 || sent < SMALLEST_WINDOW / 2) return undefined;
  const nearest = 2 ** Math.round(Math.log2(read));
  const isAtLimit = nearest >= SMALLEST_WINDOW / 2 && Math.abs(read - nearest) <= AT_LIMIT.tokens;
  if (isAtLimit && read < AT_LIMIT.share * sent) return read > nearest ? 2 * nearest : nearest;
  if (!isOllama || read >= LEAST_SHARE * sent) return undefined;
  // Whole messages were dropped, which may have left far less than the window.
  return Math.max(SMALLEST_WINDOW, read, Math.floor(sent / 2));
}
