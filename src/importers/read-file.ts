import type { Rules } from "../archive/sanitizer.js";
import { type Fields, list } from "../core/fields.js";
import type { ImportProgress } from "../store/tables.js";
import { FORMATS } from "./formats/index.js";
import { problemOfMessage } from "./formats/openai-fields.js";
import type { Input } from "./inputs.js";
import { EMPTY_PORTION, type Portion, PortionBuilder, type Problem } from "./portion.js";
import { checksumBefore, TranscriptReader } from "./read-transcript.js";
import { BEGINNING, findLayout, type Layout, parseRawRecord, readRawRecords } from "./records.js";

// Detects a file's format, and reads the new part of the file into portions that are ready to be stored. This
// code never uses the archive, so it can run on a worker thread.

export interface ReadSettings extends Rules {
  space: string;
  dry_run: boolean;
}

/** The maximum number of records that are read to detect a file's format. After that, the format is reported
 *  as unknown. */
const MAX_DETECTION_RECORDS = 300;
const EXPORT_FORMAT = "carryover";

/** Yields the portions of a file. `earlier` is the progress that the last import saved. If the file has only
 *  grown since then, reading resumes from there. */
export async function* readFile(
  input: Input,
  earlier: ImportProgress | undefined,
  settings: ReadSettings,
): AsyncIterable<Portion> {
  const resumed = earlier && (await canResume(input, earlier)) ? earlier : undefined;
  const layout = resumed ? "lines" : await findLayout(input);
  if (!layout) {
    yield EMPTY_PORTION;
    return;
  }
  const { name, problems = [] } = resumed ? { name: resumed.format } : await findFormat(input, layout);
  const format = FORMATS.find((each) => each.name === name);
  if (format) yield* new TranscriptReader(input, layout, format, settings).portions(resumed);
  else if (name) yield* readExport(input, layout);
  else yield { ...EMPTY_PORTION, problems };
}

async function canResume({ path, seekable }: Input, { start, check }: ImportProgress): Promise<boolean> {
  return seekable && start > 0 && check === (await checksumBefore(path, start));
}

async function* readExport(input: Input, layout: Layout): AsyncIterable<Portion> {
  const builder = new PortionBuilder(EXPORT_FORMAT);
  for await (const raws of readRawRecords(input, layout, BEGINNING, (bytes) => builder.setBytesRead(bytes))) {
    const exported = raws.flatMap((raw) => {
      const { records, problem } = parseRawRecord(raw);
      if (problem) builder.addProblem(raw.line, problem);
      return records.map((record) => ({ line: raw.line, record }));
    });
    yield { ...builder.take(false), exported };
  }
  yield { ...builder.take(true), exported: [] };
}

/** Detects the format of a file. If no format matches, it returns the first problem that it saw, which may be
 *  the cause. */
async function findFormat(input: Input, layout: Layout): Promise<{ name?: string; problems?: Problem[] }> {
  const problems: Problem[] = [];
  let remaining = MAX_DETECTION_RECORDS;
  for await (const raws of readRawRecords(input, layout)) {
    for (const raw of raws) {
      const { records, problem } = parseRawRecord(raw);
      if (problem && records.length === 0) problems[0] ??= { line: raw.line, problem };
      for (const record of records) {
        const name =
          record.type === "carryover_export"
            ? EXPORT_FORMAT
            : FORMATS.find((format) => format.recognizes(record))?.name;
        if (name) return { name };
        if (problems.length === 0) problems.push(...messageProblems(record, raw.line));
        remaining -= 1;
        if (remaining === 0) return { problems };
      }
    }
  }
  return { problems };
}

/** Returns the problem of a record that looks like a chat message but is not a valid one. */
function messageProblems(record: Fields, line: number): Problem[] {
  const [message = record] = list(record.messages);
  const problem = "role" in message ? problemOfMessage(message) : undefined;
  return problem ? [{ line, problem }] : [];
}
