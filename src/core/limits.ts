export const MEGABYTE = 1024 * 1024;

/** Carryover's fixed limits. docs/limits.md explains them to users. */
export const LIMITS = {
  messageBytes: 8 * MEGABYTE,
  messagesPerTurn: 10_000,
  /** The largest request. It is well above `messageBytes`, so that the sender of an oversized message gets an
   *  error instead of a closed connection. */
  requestBytes: 64 * MEGABYTE,
  fileBytes: 256 * MEGABYTE,
  /** The largest content of a PDF, a workbook or a Word file, whether compressed or extracted as text. */
  documentBytes: 512 * MEGABYTE,
  /** The largest line of an imported log, or the largest conversation in an imported export. */
  recordBytes: 128 * MEGABYTE,
  /** The maximum size of the text that is unpacked from one zip or compressed file. */
  unpackedBytes: 8 * 1024 * MEGABYTE,
  /** The longest id, name or other label that a caller may choose. */
  labelCharacters: 500,
  /** The deepest nesting of lists and objects in an argument. The stack overflows at two to three times this
   *  depth. */
  nesting: 1000,
  pathCharacters: 4096,
  factCharacters: 4000,
  workingMemoryCharacters: 8000,
  queryCharacters: 20_000,
  /** The longest tool result when the caller sets no size. Gemini CLI and Codex cut tool output at this
   *  length. */
  resultCharacters: 40_000,
  /** The smallest `max_tokens` for a result. A smaller result could not hold the ids and times of one
   *  item. */
  minResultTokens: 200,
  maxResultTokens: 200_000,
  /** The smallest context. It has room for a summary's id and for the label that marks the summary as
   *  history. */
  minContextTokens: 100,
  mapItems: 10_000,
  searchHits: 50,
  surroundingMessages: 50,
} as const;
