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

/** One thing to import: a file on disk, a file in a zip, or a session in a database. */
export interface Input {
  /** The input's path. Inside a zip or a database, it is the container's path followed by the input's
   *  name. */
  path: string;
  /** The file on disk that holds the input. */
  file: string;
  bytes: number;
  /** The modification time. For a session in a database, it is a version number that changes with the
   *  session. */
  modified: number;
  /** Whether offsets in the text are also offsets in the file, so that a later import can resume at one. */
  seekable: boolean;
  /** Streams the text as UTF-8, from the offset `start`. `progress` receives how many of `bytes` have been
   *  read. */
  open(start?: number, progress?: (bytes: number) => void): AsyncIterable<Buffer>;
}

/** The inputs under one path. */
export interface InputSet {
  inputs: Input[];
  /** The files that could not be opened, with the reason. */
  failures: { path: string; error: string }[];
  /** Closes the zips and databases that the inputs are read from. */
  close(): void;
}

/** How much of a file is read to detect its type and its encoding. */
const HEAD_BYTES = 4096;
/** The first bytes of compressed files, in hexadecimal. */
const GZIP_MAGIC = "1f8b";
const ZSTD_MAGIC = "28b52ffd";
const ZSTD_SLICE_BYTES = 1024;
/** Matches attachments and databases, such as "photo.png" and "state.vscdb-wal". */
const NON_HISTORY_EXTENSION =
  /\.(?:png|jpe?g|webp|gif|svg|heic|wav|mp[34]|m4a|webm|mov|pdf|html|dat|bin|md|(?:db|vscdb|sqlite)(?:-\w+|\.backup)?)$/i;
/** Matches the metadata files of macOS and of agents, such as ".DS_Store" and "agent-1.meta.json". */
const METADATA_FILE =
  /(?:^|[\\/])(?:\._[^\\/]*|\.DS_Store|\.project_root|sessions-index\.json|agent-[^\\/]*\.meta\.json)$/i;

/** Tells whether a file inside a folder or a zip is skipped because its name shows that it is not a
 *  transcript. */
function isSkipped(name: string): boolean {
  return NON_HISTORY_EXTENSION.test(name) || METADATA_FILE.test(name);
}

/** Finds the inputs at or under a path. The oldest come first, so that a conversation is read before its
 *  forks. */
export async function findInputs(root: string): Promise<InputSet> {
  const zips: ZipFile[] = [];
  const databases = new Databases();
  const files: { modified: number; inputs: Input[] }[] = [];
  const failures: InputSet["failures"] = [];
  const seen = new Set<string>();
  const visit = async (visitedPath: string, isTopLevel: boolean): Promise<void> => {
    try {
      const path = await realpath(visitedPath);
      const info = await stat(path);
      if (seen.has(path)) return;
      seen.add(path);
      const modified = Math.floor(info.mtimeMs);
      // OpenCode's storage folder is read first, since the database beside it has newer copies of its
      // sessions.
      if (isOpencodeStorage(path))
        files.push({ modified: 0, inputs: await sessionInputs(path, storageSessions(path)) });
      else if (info.isDirectory()) {
        for (const name of await historyNames(path)) await visit(join(path, name), false);
      } else if (info.isFile())
        files.push({ modified, inputs: await openFile(path, info.size, modified, zips, databases) });
      else if (isTopLevel) throw invalidArgument("It is a device, pipe or socket. Name a file or a folder.");
    } catch (error) {
      failures.push({ path: visitedPath, error: describeFailure(error) });
    }
  };
  await visit(absolutePath(root), true);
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
    .filter((name) => DATABASE_NAME.test(name) || !isSkipped(name))
    .sort();
}

/** Returns the text that is shown after the path of a file that could not be imported. */
export function describeFailure(error: unknown): string {
  if (error instanceof CarryoverError) return error.message;
  return systemCode(error) === "ENOENT"
    ? "There is no such file or folder. Check the path."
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
  if (isZip(head)) return openZip(path, modified, zips);
  const sessions = isSqlite(head) && (await databases.inputs(path));
  if (sessions) return sessions;
  const unpack = decompressorFor(head);
  const seekable = !unpack && !textEncoding(head).startsWith("utf-16");
  const openText = (start = 0, progress?: (bytes: number) => void): AsyncIterable<Buffer> => {
    const chunks = withProgress(
      createReadStream(path, { start, highWaterMark: MEGABYTE / 4 }),
      start,
      progress,
    );
    if (seekable) return chunks;
    const checkSize = (unpacked: number): void => checkUnpacked(unpacked, bytes, LIMITS.unpackedBytes);
    return asUtf8(unpack ? withProgress(unpack(chunks), 0, checkSize) : chunks);
  };
  return [{ path, file: path, bytes, modified, seekable, open: openText }];
}

function decompressorFor(head: Buffer): typeof gunzip | undefined {
  const magic = head.toString("hex", 0, 4);
  if (magic.startsWith(GZIP_MAGIC)) return gunzip;
  return magic === ZSTD_MAGIC ? unzstd : undefined;
}

async function openZip(path: string, modified: number, zips: ZipFile[]): Promise<Input[]> {
  const { zip, entries } = await listZip(path);
  zips.push(zip);
  const wanted = entries.filter(({ fileName }) => !fileName.endsWith("/") && !isSkipped(fileName));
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
      const passThrough = new PassThrough();
      stream.on("error", (error) => passThrough.destroy(error)).pipe(passThrough);
      yield* asUtf8(withProgress(passThrough, 0, progress));
    },
  }));
}

async function* withProgress(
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
  // The callback can ignore errors, because `pipeline` also passes them to the reader of the last stream.
  yield* pipeline(chunks, createGunzip(), () => {});
}

async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const ready: Buffer[] = [];
  const decompressor = new (await import("fzstd")).Decompress((data) => ready.push(Buffer.from(data)));
  for await (const chunk of chunks) {
    // The input is fed in small slices to bound memory, since a few bytes can expand to a whole block.
    for (let start = 0; start < chunk.length; start += ZSTD_SLICE_BYTES) {
      decompressor.push(chunk.subarray(start, start + ZSTD_SLICE_BYTES));
      yield* ready.splice(0);
    }
  }
  decompressor.push(new Uint8Array(), true);
  yield* ready;
}

/** Converts UTF-16 to UTF-8, and passes any other text through unchanged. */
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
