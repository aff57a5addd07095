import { createReadStream } from "node:fs";
import { open, readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { PassThrough, pipeline } from "node:stream";
import type { ZipFile } from "yauzl";
import { textEncoding } from "../core/encoding.js";
import { CarryoverError, invalidArgument, messageOf, systemCode } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";
import { checkUnpacked, isZip, listZip, readEntry } from "../core/zip.js";
import { isSqlite } from "../store/sqlite/foreign-database.js";
import { DATABASE_NAME, historyFilter, isOpencodeStorage } from "./data-folders.js";
import { Databases, sessionInputs } from "./databases/databases.js";
import { storageSessions } from "./databases/opencode-storage.js";

/** A file to be imported, on disk or in a zip, or a session in a database. */
export interface Input {
  /** For what is in a zip or a database, the path of that and then its own name. */
  path: string;
  /** The file on disk. */
  file: string;
  bytes: number;
  /** For a session in a database, no time but a number that changes with it. */
  modified: number;
  /** Whether offsets in its text are offsets in a file, from which reading can go on later. */
  seekable: boolean;
  /** Its text as UTF-8. `progress` is told how many of `bytes` have been read. */
  open(start?: number, progress?: (bytes: number) => void): AsyncIterable<Buffer>;
}

export interface Found {
  inputs: Input[];
  /** The files that could not be opened, with the reason. */
  failures: { path: string; error: string }[];
  close(): void;
}

const HEAD_BYTES = 4096;
/** What exports and agents' folders hold beside conversations. Inside a folder or a zip, these are passed over. */
const NOT_HISTORY =
  /\.(?:png|jpe?g|webp|gif|svg|heic|wav|mp[34]|m4a|webm|mov|pdf|html|dat|bin|md|(?:db|vscdb|sqlite)(?:-\w+|\.backup)?)$|(?:^|[\\/])(?:\._[^\\/]*|\.DS_Store|\.project_root|sessions-index\.json|agent-[^\\/]*\.meta\.json)$/i;

/** The files at a path, the oldest first so that a conversation is read before its forks. */
export async function findInputs(given: string): Promise<Found> {
  const zips: ZipFile[] = [];
  const databases = new Databases();
  const files: { modified: number; inputs: Input[] }[] = [];
  const failures: Found["failures"] = [];
  const seen = new Set<string>();
  const visit = async (named: string, top: boolean): Promise<void> => {
    try {
      const path = await realpath(named);
      const info = await stat(path);
      if (seen.has(path)) return;
      seen.add(path);
      const modified = Math.floor(info.mtimeMs);
      // OpenCode's storage folder is read first, since the database beside it has newer copies of its sessions.
      if (isOpencodeStorage(path))
        files.push({ modified: 0, inputs: await sessionInputs(path, storageSessions(path)) });
      else if (info.isDirectory()) {
        for (const name of await historyNames(path)) await visit(join(path, name), false);
      } else if (info.isFile())
        files.push({ modified, inputs: await openFile(path, info.size, modified, zips, databases) });
      else if (top) throw invalidArgument("It is a device, pipe or socket. Name a file or a folder.");
    } catch (error) {
      failures.push({ path: named, error: describeFailure(error) });
    }
  };
  await visit(absolutePath(given), true);
  return {
    inputs: files.sort((a, b) => a.modified - b.modified).flatMap(({ inputs }) => inputs),
    failures,
    close() {
      for (const zip of zips) zip.close();
      databases.close();
    },
  };
}

async function historyNames(folder: string): Promise<string[]> {
  return (await readdir(folder))
    .filter(historyFilter(folder))
    .filter((name) => DATABASE_NAME.test(name) || !NOT_HISTORY.test(name))
    .sort();
}

export function describeFailure(error: unknown): string {
  if (error instanceof CarryoverError) return error.message;
  return systemCode(error) === "ENOENT"
    ? "There is no such file or folder."
    : `It cannot be read: ${messageOf(error)}.`;
}

export async function readBytes(path: string, position: number, length: number): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file
    .read({ buffer: Buffer.alloc(length), position })
    .finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}

async function openFile(
  path: string,
  bytes: number,
  modified: number,
  zips: ZipFile[],
  databases: Databases,
): Promise<Input[]> {
  const editorChat = databases.editorChat(path);
  if (editorChat) return [editorChat];
  const head = await readBytes(path, 0, HEAD_BYTES);
  const magic = head.toString("hex", 0, 4);
  if (isZip(head)) return openZip(path, modified, zips);
  const sessions = isSqlite(head) && (await databases.inputs(path));
  if (sessions) return sessions;
  const unpack = magic.startsWith("1f8b") ? gunzip : magic === "28b52ffd" ? unzstd : undefined;
  const seekable = !unpack && !textEncoding(head).startsWith("utf-16");
  const read = (start = 0, progress?: (bytes: number) => void): AsyncIterable<Buffer> => {
    const chunks = counted(createReadStream(path, { start, highWaterMark: MEGABYTE / 4 }), start, progress);
    if (seekable) return chunks;
    const checkSize = (unpacked: number): void => checkUnpacked(unpacked, bytes, LIMITS.unpackedBytes);
    return asUtf8(unpack ? counted(unpack(chunks), 0, checkSize) : chunks);
  };
  return [{ path, file: path, bytes, modified, seekable, open: read }];
}

async function openZip(path: string, modified: number, zips: ZipFile[]): Promise<Input[]> {
  const { zip, entries } = await listZip(path);
  zips.push(zip);
  const wanted = entries.filter(({ fileName }) => !fileName.endsWith("/") && !NOT_HISTORY.test(fileName));
  checkUnpacked(
    wanted.reduce((total, entry) => total + entry.uncompressedSize, 0),
    (await stat(path)).size,
    LIMITS.unpackedBytes,
  );
  return wanted.map((entry) => ({
    path: join(path, entry.fileName),
    file: path,
    bytes: entry.uncompressedSize,
    modified,
    seekable: false,
    async *open(_, progress) {
      const stream = await readEntry(zip, entry);
      const modern = new PassThrough();
      stream.on("error", (error) => modern.destroy(error)).pipe(modern);
      yield* asUtf8(counted(modern, 0, progress));
    },
  }));
}

async function* counted(
  chunks: AsyncIterable<Buffer>,
  start: number,
  progress?: (bytes: number) => void,
): AsyncIterable<Buffer> {
  let bytes = start;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    progress?.(bytes);
    yield chunk;
  }
}

async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const { createGunzip } = await import("node:zlib");
  // A failure also ends the last stream, and so reaches whoever reads it.
  yield* pipeline(chunks, createGunzip(), () => {});
}

async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const ready: Buffer[] = [];
  const decompressor = new (await import("fzstd")).Decompress((data) => ready.push(Buffer.from(data)));
  for await (const chunk of chunks) {
    // A little at a time, since a few bytes can stand for a whole block.
    for (let start = 0; start < chunk.length; start += 1024) {
      decompressor.push(chunk.subarray(start, start + 1024));
      yield* ready.splice(0);
    }
  }
  decompressor.push(new Uint8Array(), true);
  yield* ready;
}

async function* asUtf8(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let decoder: InstanceType<typeof TextDecoder> | null | undefined;
  for await (const chunk of chunks) {
    if (decoder === undefined) {
      const encoding = textEncoding(chunk.subarray(0, HEAD_BYTES));
      decoder = encoding.startsWith("utf-16") ? new TextDecoder(encoding) : null;
    }
    yield decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk;
  }
}
