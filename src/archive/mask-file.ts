import { randomBytes } from "node:crypto";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { list, text } from "../core/fields.js";
import { parseJson } from "../text/message-text.js";

// A mask is a placeholder such as "[EMAIL_1a2b3c4d5e6f]" that replaces personal data in stored text. The
// original values are kept in a separate file, which no tool, export or backup reads. The file's first line
// holds a secret key. Masks are computed from that key, so the same value always gets the same mask.

export interface MaskLine {
  mask: string;
  value: string;
  /** The id of the write that added this line, and that write's space. Both are removed once the write is
   *  known to have been committed. */
  write?: string | undefined;
  space?: string | undefined;
}

/** The `mask` field of the line that holds the secret key. */
const KEY_LINE_MASK = "key";

let cached: { version: string; lines: MaskLine[] } | undefined;

export function readMaskLines(path: string): readonly MaskLine[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return [];
  const version = [path, stats.ino, stats.size, stats.mtimeMs].join();
  if (cached?.version !== version) {
    const lines = list(readFileSync(path, "utf8").split("\n").map(parseJson)).map((line) => ({
      mask: text(line.mask) ?? "",
      value: text(line.value) ?? "",
      write: text(line.write),
      space: text(line.space),
    }));
    cached = { version, lines };
  }
  return cached.lines;
}

/** Returns the secret key, and creates it if necessary. If two processes each add a key at the same time,
 *  both use the first key in the file. */
export function maskKey(path: string): string {
  const findKey = (): string | undefined =>
    readMaskLines(path).find(({ mask }) => mask === KEY_LINE_MASK)?.value;
  if (findKey() === undefined)
    appendMaskLines(path, [{ mask: KEY_LINE_MASK, value: randomBytes(32).toString("hex") }]);
  return findKey() ?? "";
}

function toText(lines: readonly MaskLine[]): string {
  return lines.map((line) => `${JSON.stringify(line)}\n`).join("");
}

/** Appends lines to the file. It writes a line break first, in case a crash has left an incomplete line. */
export function appendMaskLines(path: string, lines: readonly MaskLine[]): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  appendFileSync(path, `\n${toText(lines)}`, { mode: 0o600, flush: true });
}

/** Rewrites the file, dropping each line for which `change` returns undefined. Call it inside a write, so
 *  that no other process appends a line in the meantime. The function is synchronous, so this process cannot
 *  append a line either. */
export function changeMaskLines(path: string, change: (line: MaskLine) => MaskLine | undefined): void {
  if (!existsSync(path)) return;
  const temporaryPath = `${path}.partial`;
  const lines = readMaskLines(path).flatMap((line) => change(line) ?? []);
  const distinct = new Map(lines.map((line) => [JSON.stringify(line), line]));
  writeFileSync(temporaryPath, toText([...distinct.values()]), { mode: 0o600, flush: true });
  renameSync(temporaryPath, path);
}
