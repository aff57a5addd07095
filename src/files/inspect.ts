import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { looksBinary, requireEncoding } from "../core/encoding.js";
import { PermanentError, quote, TransientError } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { BINARY } from "../core/types.js";
import { isZip } from "../core/zip.js";
import { EncodingDetector } from "../text/code-pages.js";
import { inWorker } from "./in-worker.js";
import type { Source } from "./read-path.js";

export interface Inspection {
  sha256: string;
  /** Finds out what the file is. For a document, that takes its text out of it. */
  open(): Promise<Opened>;
}

export interface Opened {
  type: string;
  encoding: string;
  warnings: string[];
  text(): AsyncIterable<string>;
}

const HEAD_BYTES = 65_536;

/** Reads a file once, for its hash and its encoding. A PDF or an Office file ignores an `encoding` that is named. */
export async function inspect(source: Source, encoding?: string): Promise<Inspection> {
  const hash = createHash("sha256");
  const detector = new EncodingDetector(encoding ? requireEncoding(encoding) : undefined);
  let head: Buffer = Buffer.alloc(0);
  for await (const bytes of source.read()) {
    if (head.length === 0) head = bytes.subarray(0, HEAD_BYTES);
    hash.update(bytes);
    detector.push(bytes);
  }
  const sha256 = hash.digest("hex");

  async function* unchanged(): AsyncIterable<Buffer> {
    const again = createHash("sha256");
    for await (const bytes of source.read()) {
      again.update(bytes);
      yield bytes;
    }
    if (again.digest("hex") !== sha256)
      throw new TransientError(
        "io_error",
        `${quote(source.name)} changed while it was being read. Try again.`,
      );
  }

  async function open(): Promise<Opened> {
    const warnings: string[] = [];
    const pdf = /^\s*%PDF-\d/.test(head.toString("latin1", 0, 100));
    if (pdf || isZip(head)) {
      const { result, failure } = await inWorker({ task: "extract", pdf }, unchanged());
      if (result)
        return {
          type: result.type,
          encoding: "utf-8",
          warnings: result.warnings,
          text: () => Readable.from([result.text]),
        };
      if (failure) warnings.push(`Its text could not be read: ${failure}.`);
    } else {
      const { name, doubt } = detector.encoding;
      const start = new TextDecoder(name).decode(head, { stream: true });
      if (!looksBinary(start.slice(0, 4096)) && !looksBinary(start)) {
        refuseEntityBomb(start);
        const type = (await import("./file-type.js")).textType(source.name, start);
        return {
          type,
          encoding: name,
          warnings: doubt ? [doubt] : [],
          text: () => decode(unchanged(), name),
        };
      }
    }
    const guesses = (await import("magic-bytes.js")).filetypeinfo(head);
    const type = pdf ? "pdf" : isZip(head) ? "zip" : (guesses[0]?.typename ?? BINARY);
    return { type, encoding: BINARY, warnings, text: () => Readable.from([]) };
  }
  return { sha256, open };
}

async function* decode(source: AsyncIterable<Buffer>, encoding: string): AsyncIterable<string> {
  const decoder = new TextDecoder(encoding);
  for await (const bytes of source) yield decoder.decode(bytes, { stream: true });
  yield decoder.decode();
}

/** Carryover expands no entity, but whatever the text is handed to next might. */
function refuseEntityBomb(head: string): void {
  if (!/^\s*<[?!]/.test(head)) return;
  const sizes = new Map<string | undefined, number>();
  for (const [, name, , value = ""] of head.matchAll(/<!ENTITY\s+(\S+)\s+(["'])([^<]*?)\2/g)) {
    const size = [...value.matchAll(/&([^;\s]+);/g)].reduce(
      (total, [, inner]) => total + (sizes.get(inner) ?? 0),
      value.length,
    );
    if (size > LIMITS.messageBytes)
      throw new PermanentError(
        "too_large",
        `The XML entity ${quote(name)} expands to ${size} characters: the file is an entity bomb.`,
      );
    sizes.set(name, size);
  }
}
