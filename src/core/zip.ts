import { promisify } from "node:util";
import type { Entry, ZipFile } from "yauzl";
import { PermanentError } from "./errors.js";
import { MEGABYTE } from "./limits.js";

/** Text packs to about a tenth. Far beyond that, and large, a zip is a bomb. */
const MAX_RATIO = 250;

export function isZip(head: Buffer): boolean {
  return ["504b0304", "504b0506"].includes(head.toString("hex", 0, 4));
}

/** Opens a zip, by its path or its bytes. The sizes that its entries declare can be trusted, since reading
 *  one fails if it exceeds its own. */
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

export function checkUnpacked(bytes: number, packed: number, limit: number): void {
  if (bytes <= limit && bytes <= Math.max(100 * MEGABYTE, packed * MAX_RATIO)) return;
  throw new PermanentError(
    "too_large",
    `It unpacks to ${Math.round(bytes / MEGABYTE)} MB or more. The limit is ${limit / MEGABYTE} MB, and ${MAX_RATIO} times the packed size. If you trust it, unpack it and name the files.`,
  );
}
