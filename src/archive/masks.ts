import { createHmac, randomBytes } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { list, text } from "../core/fields.js";
import { replaceFile } from "../core/replace-file.js";
import { parseJson } from "../text/message-text.js";

// The values behind masks are in a file of their own, which no tool, export or backup reads. Its first line
// is the key from which masks are made, so one value always gets the same mask.

const MASK = /\[(?:EMAIL|PHONE|SSN|CARD)_[\da-f]{12}\]/g;
const KEY = "key";
const written = new Map<string, Map<string, string>>();

export function masksIn(content: string): string[] {
  return content.match(MASK) ?? [];
}

/** Of two lines for one mask the first counts, so processes that start together agree on a key. */
function readMasks(path: string): Map<string, string> {
  const lines = existsSync(path) ? list(readFileSync(path, "utf8").split("\n").map(parseJson)) : [];
  return new Map(lines.reverse().map(({ mask, value }) => [text(mask) ?? "", text(value) ?? ""] as const));
}

const line = ([mask, value]: readonly [string, string]): string => `${JSON.stringify({ mask, value })}\n`;

function append(path: string, entries: Iterable<[string, string]>): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  appendFileSync(path, `\n${[...entries].map(line).join("")}`, { mode: 0o600, flush: true });
}

/** Makes the masks of one write. */
export class Masks {
  readonly #fresh = new Map<string, string>();
  readonly #known: Map<string, string>;

  constructor(private readonly path: string) {
    if (!existsSync(path)) append(path, [[KEY, randomBytes(32).toString("hex")]]);
    // Another process that forgets something writes the file anew.
    const version = `${path} ${statSync(path).ino}`;
    if (!written.has(version)) written.set(version, readMasks(path));
    this.#known = written.get(version) ?? new Map();
  }

  mask(category: string, value: string): string {
    const mask = `[${category.toUpperCase()}_${createHmac("sha256", this.#known.get(KEY) ?? "")
      .update(value)
      .digest("hex")
      .slice(0, 12)}]`;
    if (!this.#known.has(mask)) this.#fresh.set(mask, value);
    return mask;
  }

  /** Call it before the masked text is stored. */
  save(): void {
    if (this.#fresh.size > 0) append(this.path, this.#fresh);
    for (const [mask] of this.#fresh) this.#known.set(mask, "");
    this.#fresh.clear();
  }
}

export function unmask(path: string, content: string): string {
  const values = readMasks(path);
  return content.replace(MASK, (mask) => values.get(mask) ?? mask);
}

export async function dropMasks(path: string, masks: ReadonlySet<string>): Promise<void> {
  if (masks.size === 0 || !existsSync(path)) return;
  await replaceFile(
    path,
    [...readMasks(path)]
      .filter(([mask]) => !masks.has(mask))
      .map(line)
      .join(""),
  );
  written.clear();
}
