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

// The values behind masks are in a file of their own, which no tool, export or backup reads. Its first line
// is the key from which masks are made, so one value always gets the same mask.

export interface MaskLine {
  mask: string;
  value: string;
  /** The write that added the line, and its space, until that write is known to have been committed. */
  write?: string | undefined;
  space?: string | undefined;
}

const KEY = "key";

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

/** Of two keys the first counts, so processes that start together agree on one. */
export function maskKey(path: string): string {
  const findKey = (): string | undefined => readMaskLines(path).find(({ mask }) => mask === KEY)?.value;
  if (findKey() === undefined) appendMaskLines(path, [{ mask: KEY, value: randomBytes(32).toString("hex") }]);
  return findKey() ?? "";
}

function toText(lines: readonly MaskLine[]): string {
  return lines.map((line) => `${JSON.stringify(line)}\n`).join("");
}

/** It starts with a line break, in case a crash has left half a line. */
export function appendMaskLines(path: string, lines: readonly MaskLine[]): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  appendFileSync(path, `\n${toText(lines)}`, { mode: 0o600, flush: true });
}

/** Call it inside a write, so that no other process adds a line meanwhile. Since it does not pause, nor does this one. */
export function changeMaskLines(path: string, change: (line: MaskLine) => MaskLine | undefined): void {
  if (!existsSync(path)) return;
  const partial = `${path}.partial`;
  const lines = readMaskLines(path).flatMap((line) => change(line) ?? []);
  const distinct = new Map(lines.map((line) => [JSON.stringify(line), line]));
  writeFileSync(partial, toText([...distinct.values()]), { mode: 0o600, flush: true });
  renameSync(partial, path);
}
