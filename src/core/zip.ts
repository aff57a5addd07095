import { promisify } from "node:util";
import type { Entry, ZipFile } from "yauzl";
import { PermanentError } from "./errors.js";
import { MEGABYTE } from "./limits.js";

/** A large file is treated as a zip bomb if it unpacks to more than this many times its packed size. Ordinary
 *  text unpacks to only about ten times its packed size. */
const MAX_RATIO = 250;
/** Content up to this size is accepted at any compression ratio. */
const SMALL_CONTENT_BYTES = 100 * MEGABYTE;
/** The first four bytes of a zip with entries, and of an empty zip. */
const ZIP_SIGNATURES = ["504b0304", "504b0506"];

export function isZip(head: Buffer): boolean {
  return ZIP_SIGNATURES.includes(head.toString("hex", 0, 4));
}

/** Opens a zip, given as a path or as bytes, and lists its entries. An entry's declared size can be trusted,
 *  because reading the entry fails if it turns out to be larger. */
export async function listZip(source: string | Buffer): Promise<{ zip: ZipFile; entries: Entry[] }> {
  const { default: yauzl } = await import("yauzl");
  const zip = await new Promise<ZipFile>((resolve, reject) => {
    const opened = (error: Error | null, file: ZipFile): void => (error ? reject(error) : resolve(file));
    if (typeof source === "string") yauzl.open(source, { autoClose: false, lazyEntries: true }, opened);
    else yauzl.fromBuffer(source, { lazyEntries: true }, opened);
  });
  const entries: Entry[] = [];
  await new Promise((resolve, reject) => {
    zip.on("entry", (entry) => entries.push(entry) && zip.readEntry());
    zip.once("end", resolve).on("error", reject).readEntry();
  }).catch((error: unknown) => {
    zip.close();
    throw error;
  });
  return { zip, entries };
}

export function readEntry(zip: ZipFile, entry: Entry): Promise<NodeJS.ReadableStream> {
  return promisify<Entry, NodeJS.ReadableStream>(zip.openReadStream.bind(zip))(entry);
}

/** Throws if content of `packed` bytes unpacks to more than `limit` bytes, or looks like a zip bomb. */
export function checkUnpacked(unpacked: number, packed: number, limit: number): void {
  if (unpacked <= limit && unpacked <= Math.max(SMALL_CONTENT_BYTES, packed * MAX_RATIO)) return;
  throw new PermanentError(
    "too_large",
    `The file unpacks to ${Math.round(unpacked / MEGABYTE)} MB or more. ` +
      `The limit is ${limit / MEGABYTE} MB, and at most ${MAX_RATIO} times the packed size. ` +
      "If you trust the file, unpack it yourself and give the unpacked files instead.",
  );
}
