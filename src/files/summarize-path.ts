import { text as collect } from "node:stream/consumers";
import papa from "papaparse";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { invalidArgument, quote } from "../core/errors.js";
import { BINARY } from "../core/types.js";
import { inspect, type Opened } from "./inspect.js";
import { openPath } from "./read-path.js";
import { findDialect } from "./summaries/dialect.js";
import { centralSentences } from "./summaries/prose.js";
import { type FileSummary, rewrite, summarizeText } from "./summarize.js";

const PARTS = ["abstract", "full_text", "conclusion"];

/** Summarizes a file of this machine's user, and stores nothing. For a CSV of documents the summary is
 *  that CSV with a column more, and the type is "documents". */
export async function summarizePath(
  engine: Engine,
  path: string,
  budget: number,
  namedEncoding?: string,
): Promise<FileSummary> {
  const source = await openPath(path);
  try {
    const opened = await (await inspect(source, namedEncoding)).open();
    const { type, encoding, warnings } = opened;
    if (encoding === BINARY)
      return { type, summary: `A binary file (${type}) of ${source.bytes} bytes.`, warnings };
    const text = (): AsyncIterable<string> => new Sanitizer(engine, true).stream(opened.text());
    const result =
      (await summarizeRows(engine, { ...opened, text }, path, budget)) ??
      (await summarizeText(engine, text, type, budget));
    return { ...result, warnings: [...warnings, ...result.warnings] };
  } finally {
    await source.close();
  }
}

async function summarizeRows(
  engine: Engine,
  { type, text }: Opened,
  path: string,
  budget: number,
): Promise<FileSummary | undefined> {
  if (type !== "csv" && type !== "tsv") return undefined;
  const source = await collect(text());
  const key = (name: string): string =>
    name
      .trim()
      .toLowerCase()
      .replace(/[\s-]+/g, "_");
  // Long cells leave few rows to go by, so each delimiter is tried for the one that gives these columns.
  const dialect = [",", ";", "\t", "|"]
    .map((it) => findDialect(source.slice(0, 2_000_000), [it]))
    .find((it) => it?.header.some((name) => key(name) === "full_text"));
  if (!dialect) return undefined;
  const { delimiter, header, skipped } = dialect;
  const { data, errors } = papa.parse<string[]>(source, { delimiter });
  const broken = errors.find(({ code }) => code === "MissingQuotes");
  if (broken)
    throw invalidArgument(
      `${quote(path)}: a quotation mark in row ${(broken.row ?? 0) + 1} is never closed.`,
    );

  const rows = [[...header, "summary"]];
  const warnings: string[] = [];
  for (const [index, row] of data.entries()) {
    if (index <= skipped || !row.some((cell) => /\S/.test(cell))) continue;
    if (row.slice(header.length).some(Boolean))
      throw invalidArgument(
        `${quote(path)}: row ${index + 1} has more cells than the header. Put its text in quotation marks.`,
      );
    const cells = PARTS.map((part) => row[header.map(key).indexOf(part)] ?? "");
    const blocks = PARTS.flatMap((part, place) => [
      { line: 0, level: 1, text: part },
      ...(cells[place] ?? "")
        .split(/\n\s*\n/)
        .map((paragraph) => ({ line: 0, level: 0, text: paragraph.replace(/\s+/g, " ") })),
    ]);
    const extract =
      centralSentences(blocks, budget) ||
      cells
        .join(" ")
        .trim()
        .slice(0, 2 * budget);
    rows.push([
      ...header.map((_, place) => row[place] ?? ""),
      await rewrite(engine, extract, budget, warnings),
    ]);
  }
  // A spreadsheet would run a cell that starts with one of these.
  return {
    type: "documents",
    summary: papa.unparse(rows, { escapeFormulae: /^\s*[=+\-@]|^[\t\r]/ }),
    warnings: [...new Set(warnings)],
  };
}
