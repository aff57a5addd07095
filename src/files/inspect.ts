import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { looksBinary, requireEncoding } from "../core/encoding.js";
import { PermanentError, quote, TransientError } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { BINARY } from "../core/types.js";
import { isZip } from "../core/zip.js";
import { EncodingDetector } from "../text/code-pages.js";
import { runInWorker } from "./in-worker.js";
import type { Source } from "./read-path.js";

export interface Inspection {
  sha256: string;
  /** Detects the file's type and encoding. For a PDF or an Office file, it also extracts the text. */
  open(): Promise<Opened>;
}

export interface Opened {
  type: string;
  encoding: string;
  warnings: string[];
  text(): AsyncIterable<string>;
}

const HEAD_BYTES = 65_536;

/** Reads a file once to compute its hash and detect its encoding. `encoding` overrides the detection, but is
 *  ignored for PDF and Office files. */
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

  /** Reads the file again, and throws at the end if its content has changed since the first read. */
  async function* readVerified(): AsyncIterable<Buffer> {
    const secondHash = createHash("sha256");
    for await (const bytes of source.read()) {
      secondHash.update(bytes);
      yield bytes;
    }
    if (secondHash.digest("hex") !== sha256)
      throw new TransientError(
        "io_error",
        `${quote(source.name)} changed while it was being read. Try again.`,
      );
  }

  async function open(): Promise<Opened> {
    const warnings: string[] = [];
    const isPdf = /^\s*%PDF-\d/.test(head.toString("latin1", 0, 100));
    if (isPdf || isZip(head)) {
      const { result, failure } = await runInWorker({ task: "extract", isPdf }, readVerified());
      if (result)
        return {
          type: result.type,
          encoding: "utf-8",
          warnings: result.warnings,
          text: () => Readable.from([result.text]),
        };
      if (failure) warnings.push(`The file's text could not be read: ${failure}.`);
    } else {
      const { name, warning } = detector.encoding;
      const headText = new TextDecoder(name).decode(head, { stream: true });
      if (!looksBinary(headText.slice(0, 4096)) && !looksBinary(headText)) {
        refuseEntityBomb(headText);
        const type = (await import("./file-type.js")).textType(source.name, headText);
        return {
          type,
          encoding: name,
          warnings: warning ? [warning] : [],
          text: () => decode(readVerified(), name),
        };
      }
    }
    const guesses = (await import("magic-bytes.js")).filetypeinfo(head);
    const otherType = isZip(head) ? "zip" : (guesses[0]?.typename ?? BINARY);
    const type = isPdf ? "pdf" : otherType;
    return { type, encoding: BINARY, warnings, text: () => Readable.from([]) };
  }
  return { sha256, open };
}

async function* decode(source: AsyncIterable<Buffer>, encoding: string): AsyncIterable<string> {
  const decoder = new TextDecoder(encoding);
  for await (const bytes of source) yield decoder.decode(bytes, { stream: true });
  yield decoder.decode();
}

/** Throws if an XML file declares entities that expand to a huge size. Carryover expands no entities, but the
 *  next program to receive the text might. */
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
        `The XML entity ${quote(name)} expands to ${size} characters, so the file is refused as an entity bomb. Remove its entity declarations and try again.`,
      );
    sizes.set(name, size);
  }
}
