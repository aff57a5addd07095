export interface JsonOption {
  json?: boolean;
}

/** Matches any control character except a newline or a tab. */
const CONTROL_CHARACTER = /(?![\n\t])\p{Cc}/gu;

/** Prints a text and a newline. On a terminal, control characters are replaced, because stored text may hold
 *  escape sequences that the terminal would act on. */
export function print(text: string): void {
  const safe = process.stdout.isTTY ? text.replaceAll("\r", "").replace(CONTROL_CHARACTER, "\ufffd") : text;
  process.stdout.write(`${safe}\n`);
}

/** Prints text from `layout.ts` unchanged. Such text is already safe, and its only escape sequences are
 *  colours. */
export function printLaidOut(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Prints a result as JSON if `--json` was given, and otherwise as the text that `describe` returns. */
export function report<Result>(
  { json }: JsonOption,
  result: Result,
  describe: (result: Result) => string,
): void {
  print(json ? JSON.stringify(result, null, 2) : describe(result));
}

export function table(rows: readonly (readonly string[])[]): string {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(width(column)))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** Shortens an ISO time to the minute, as in "2024-03-15 09:30 UTC". */
export function shortTime(time: string): string {
  return time.replace(/T(\d\d:\d\d)[\d:.]*/, " $1").replace("Z", " UTC");
}

/** Replaces the names of MCP tools in a message with the matching `carryover` commands, for a reader at a
 *  shell. */
export function withCommands(message: string): string {
  return message
    .replace(", or start this one with record_turn", "")
    .replace(/\barchive_(search|sessions)\b/g, '"carryover $1"')
    .replace(/\barchive_session_transcript\b/g, '"carryover show"');
}
