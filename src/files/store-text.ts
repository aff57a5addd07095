import { createHash } from "node:crypto";
import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { masksIn, saveMasks } from "../archive/masks.js";
import { HOUR } from "../core/clock.js";
import { logError } from "../core/log.js";
import type { StoredFile } from "../core/types.js";
import { eraseFile, markErasurePending } from "../store/erase.js";
import {
  abandonedFiles,
  addChunks,
  beginFile,
  completeFile,
  findFile,
  indexChunks,
  unindexedFiles,
} from "../store/files.js";
import type { FileChunk } from "../store/tables.js";
import { splitSpans } from "../text/passages.js";
import { countTokens } from "../text/tokens.js";

/** A file is stored in chunks of this length, so that a part can be read without the rest. */
const CHUNK_CHARACTERS = 32_000;
/** The number of chunks stored, or indexed, in one write. Each write delays other calls by about 50 ms. */
const CHUNKS_PER_WRITE = { stored: 64, indexed: 3 };
/** This many of a file's chunks are indexed before `handleFile` returns. The rest are indexed in the
 *  background. */
const IMMEDIATELY_INDEXED_CHUNKS = 400;
/** Tokens are counted exactly in the `first` chunks, and then in one chunk of every `step`. The counts for
 *  the other chunks are estimated. */
const TOKEN_SAMPLING = { first: 64, step: 50 };

export type FileMetadata = Pick<StoredFile, "id" | "name" | "type" | "encoding" | "bytes" | "created_at">;

/** Stores sanitized text as a file, in several short writes. If storing fails, or if another call has stored
 *  the same file meanwhile, the new chunks are removed. `earlier` is the previously stored version of the
 *  file, which is replaced if the new version differs from it. */
export async function storeText(
  engine: Engine,
  metadata: FileMetadata,
  text: AsyncIterable<string>,
  earlier?: StoredFile,
): Promise<StoredFile> {
  const { store, clock, events } = engine;
  const key = await store.write(async (within) => {
    for (const abandoned of await abandonedFiles(within, clock() - HOUR)) await eraseFile(within, abandoned);
    return beginFile(within, clock());
  });
  const hash = createHash("sha256");
  const pendingChunks: Omit<FileChunk, "key">[] = [];
  const masks = new Set<string>();
  let position = 0;
  let first_line = 1;
  let tokens = 0;
  let tokensPerCharacter = 0;
  let endsMidLine = false;
  try {
    for await (const piece of text) {
      for (const mask of masksIn(piece)) masks.add(mask);
      for (const { start, end } of splitSpans(piece, CHUNK_CHARACTERS)) {
        const content = piece.slice(start, end);
        if (position < TOKEN_SAMPLING.first || position % TOKEN_SAMPLING.step === 0)
          tokensPerCharacter = countTokens(content) / content.length;
        tokens += Math.round(tokensPerCharacter * content.length);
        hash.update(content);
        pendingChunks.push({ file_key: key, position: position++, first_line, content });
        for (let at = content.indexOf("\n"); at >= 0; at = content.indexOf("\n", at + 1)) first_line += 1;
        endsMidLine = !content.endsWith("\n");
        if (pendingChunks.length < CHUNKS_PER_WRITE.stored) continue;
        await store.write((within) => addChunks(within, pendingChunks));
        pendingChunks.length = 0;
        await new Promise(setImmediate);
      }
    }
    const file = {
      key,
      ...metadata,
      tokens,
      lines: first_line - 1 + Number(endsMidLine),
      text_sha256: hash.digest("hex"),
    };
    // The result of this write is undefined if the new version was stored.
    const existing = await store.write(async (within) => {
      const found = await findFile(within, file.id);
      const isSame =
        found?.text_sha256 === file.text_sha256 &&
        found.encoding === file.encoding &&
        found.name === file.name;
      // The earlier file may have been replaced or forgotten meanwhile.
      if (isSame || found?.key !== earlier?.key) {
        await eraseFile(within, key);
        return found ?? file;
      }
      if (found) {
        await eraseFile(within, found.key);
        await markErasurePending(within);
      }
      await addChunks(within, pendingChunks);
      await completeFile(within, file, position);
      await saveMasks(within, engine.home, [metadata, [...masks]]);
      return undefined;
    });
    if (!existing) events.emit("file_stored", store.space, { file_id: file.id, bytes: file.bytes });
    return existing ?? file;
  } catch (error) {
    await store.write((within) => eraseFile(within, key)).catch(logError);
    throw error;
  }
}

/** Indexes the start of a file, or the entire file if `toEnd` is true. Returns whether chunks remain for
 *  `fileIndexing`. */
export async function indexFile(engine: Engine, key: number, toEnd = false): Promise<boolean> {
  for (
    let indexedCount = 0;
    toEnd || indexedCount < IMMEDIATELY_INDEXED_CHUNKS;
    indexedCount += CHUNKS_PER_WRITE.indexed
  ) {
    const remaining = await engine.store.write((store) => indexChunks(store, key, CHUNKS_PER_WRITE.indexed));
    if (remaining === 0) return false;
    await new Promise(setImmediate);
  }
  return true;
}

/** Returns the background job that indexes the remaining chunks of large files. */
export function fileIndexing({ store }: Engine): Job {
  return {
    name: "index files",
    lowPriority: true,
    pending: async () => (await unindexedFiles(store)).length > 0,
    async step() {
      const [file] = await unindexedFiles(store);
      if (file)
        await store
          .inSpace(file.space)
          .write((within) => indexChunks(within, file.key, CHUNKS_PER_WRITE.indexed));
    },
  };
}
