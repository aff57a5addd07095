export interface JsonOption {
  json?: boolean;
}

/** Stored text may hold escape sequences, which a terminal would obey. */
export function print(text: string): void {
  process.stdout.write(
    `${process.stdout.isTTY ? text.replace(/(?![\n\t])\p{Cc}/gu, (it) => (it === "\r" ? "" : "\ufffd")) : text}\n`,
  );
}

/** For text from `layout.ts`, whose only escape sequences are its own colours. */
export function printLaidOut(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Prints a result as JSON, or for people. */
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

/** An ISO time to the minute, with its zone. */
export function shortTime(time: string): string {
  return time.replace(/T(\d\d:\d\d)[\d:.]*/, " $1").replace("Z", " UTC");
}

/** The engine's messages name tools, where a person at a shell needs commands. */
export function withCommands(message: string): string {
  return message
    .replace(", or start this one with record_turn", "")
    .replace(/\barchive_(search|sessions)\b/g, '"carryover $1"')
    .replace(/\barchive_session_transcript\b/g, '"carryover show"');
}
