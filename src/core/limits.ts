export const MEGABYTE = 1024 * 1024;

/** The stated limits. docs/limits.md explains them to users. */
export const LIMITS = {
  messageBytes: 8 * MEGABYTE,
  messagesPerTurn: 10_000,
  /** Well above `messageBytes`, so that an oversized message gets an error and not a closed pipe. */
  requestBytes: 64 * MEGABYTE,
  fileBytes: 256 * MEGABYTE,
  /** Of what a PDF, a workbook or a Word file holds, packed or as text. */
  documentBytes: 512 * MEGABYTE,
  /** Of one line of an imported log, or one conversation of an export. */
  recordBytes: 128 * MEGABYTE,
  /** Of the text in one zip or packed file. */
  unpackedBytes: 8 * 1024 * MEGABYTE,
  /** Of ids, names and other labels that a caller chooses. */
  labelCharacters: 500,
  /** Of lists and objects in an argument. The stack overflows at two to three times as many. */
  nesting: 1000,
  pathCharacters: 4096,
  factCharacters: 4000,
  workingMemoryCharacters: 8000,
  queryCharacters: 20_000,
  /** Of a result at its default size: Gemini CLI and Codex cut tool output here. */
  resultCharacters: 40_000,
  /** The range of `max_tokens` on a result. Below it, one item's ids and times would not fit. */
  minResultTokens: 200,
  maxResultTokens: 200_000,
  /** The smallest context that holds a summary's id and the label that marks it as history. */
  minContextTokens: 100,
  mapItems: 10_000,
  searchHits: 50,
  surroundingMessages: 50,
} as const;
