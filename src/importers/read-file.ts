import type { Rules } from "../archive/sanitizer.js";
import { type Fields, list } from "../core/fields.js";
import type { ImportProgress } from "../store/tables.js";
import { FORMATS } from "./formats/index.js";
import { problemOfMessage } from "./formats/openai-fields.js";
import type { Input } from "./inputs.js";
import { EMPTY_PORTION, Notes, type Portion, type Problem } from "./portion.js";
import { checkBefore, TranscriptReader } from "./read-transcript.js";
import { BEGINNING, findLayout, type Layout, pieces, readPiece } from "./records.js";

// Reads what is new in a file into batches that are ready to be stored. It never touches the archive.

export interface ReadSettings extends Rules {
  space: string;
  dry_run: boolean;
}

/** A format shows within the first records of a file, or not at all. */
const SNIFFED_RECORDS = 300;
const OWN_FORMAT = "carryover";

/** `earlier` is how far the last import came. Each portion says how far this one has, so it can stop at any. */
export async function* readFile(
  input: Input,
  earlier: ImportProgress | undefined,
  settings: ReadSettings,
): AsyncIterable<Portion> {
  const resumed = earlier && (await hasGrown(input, earlier)) ? earlier : undefined;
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

async function hasGrown({ path, seekable }: Input, { start, check }: ImportProgress): Promise<boolean> {
  return seekable && start > 0 && check === (await checkBefore(path, start));
}

async function* readExport(input: Input, layout: Layout): AsyncIterable<Portion> {
  const notes = new Notes(OWN_FORMAT);
  for await (const some of pieces(input, layout, BEGINNING, (bytes) => notes.reached(bytes))) {
    const exported = some.flatMap((piece) => {
      const { records, problem } = readPiece(piece);
      if (problem) notes.complain(piece.line, problem);
      return records.map((record) => ({ line: piece.line, record }));
    });
    yield { ...notes.take(false), exported };
  }
  yield { ...notes.take(true), exported: [] };
}

/** Where it finds none, it gives the first damage that it saw, which may be the cause. */
async function findFormat(input: Input, layout: Layout): Promise<{ name?: string; problems?: Problem[] }> {
  const problems: Problem[] = [];
  let left = SNIFFED_RECORDS;
  for await (const some of pieces(input, layout)) {
    for (const piece of some) {
      const { records, problem } = readPiece(piece);
      if (problem && records.length === 0) problems[0] ??= { line: piece.line, problem };
      for (const record of records) {
        const name =
          record.type === "carryover_export"
            ? OWN_FORMAT
            : FORMATS.find((format) => format.recognizes(record))?.name;
        if (name) return { name };
        if (problems.length === 0) problems.push(...whyNoMessage(record, piece.line));
        left -= 1;
        if (left === 0) return { problems };
      }
    }
  }
  return { problems };
}

/** A record that nearly is a chat message says what is wrong with it. */
function whyNoMessage(record: Fields, line: number): Problem[] {
  const [message = record] = list(record.messages);
  const problem = "role" in message ? problemOfMessage(message) : undefined;
  return problem ? [{ line, problem }] : [];
}
