import { createHash } from "node:crypto";
import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { masksIn, saveMasks } from "../archive/masks.js";
import { HOUR } from "../core/clock.js";
import { logError } from "../core/log.js";
import type { StoredFile } from "../core/types.js";
import { eraseFile, noteErasing } from "../store/erase.js";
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

/** A file is kept in chunks so that a part of it can be read without the rest. */
const CHUNK_CHARACTERS = 32_000;
/** How many chunks are stored, and indexed, in one write. Each takes other calls about a twentieth of a second. */
const AT_ONCE = { stored: 64, indexed: 3 };
/** This much of a file is searchable when the call returns. The rest follows in the background. */
const INDEXED_CHUNKS = 400;
/** Tokens are counted in full in the first chunks, and then in every so manieth. */
const COUNTED = { first: 64, step: 50 };

export type FileFacts = Pick<StoredFile, "id" | "name" | "type" | "encoding" | "bytes" | "created_at">;

/** Stores sanitized text as a file, a little at a time. If that fails, or the file is there by then, it leaves nothing.
 *  `earlier` is the same file as it was stored before, which is replaced if it differs. */
export async function storeText(
  engine: Engine,
  facts: FileFacts,
  text: AsyncIterable<string>,
  earlier?: StoredFile,
): Promise<StoredFile> {
  const { store, clock, events } = engine;
  const key = await store.write(async (within) => {
    for (const abandoned of await abandonedFiles(within, clock() - HOUR)) await eraseFile(within, abandoned);
    return beginFile(within, clock());
  });
  const hash = createHash("sha256");
  const waiting: Omit<FileChunk, "key">[] = [];
  const masks = new Set<string>();
  let position = 0;
  let first_line = 1;
  let tokens = 0;
  let tokensPerCharacter = 0;
  let hasOpenLine = false;
  try {
    for await (const piece of text) {
      for (const mask of masksIn(piece)) masks.add(mask);
      for (const { start, end } of splitSpans(piece, CHUNK_CHARACTERS)) {
        const content = piece.slice(start, end);
        if (position < COUNTED.first || position % COUNTED.step === 0)
          tokensPerCharacter = countTokens(content) / content.length;
        tokens += Math.round(tokensPerCharacter * content.length);
        hash.update(content);
        waiting.push({ file_key: key, position: position++, first_line, content });
        for (let at = content.indexOf("\n"); at >= 0; at = content.indexOf("\n", at + 1)) first_line += 1;
        hasOpenLine = !content.endsWith("\n");
        if (waiting.length < AT_ONCE.stored) continue;
        await store.write((within) => addChunks(within, waiting));
        waiting.length = 0;
        await new Promise(setImmediate);
      }
    }
    const file = {
      key,
      ...facts,
      tokens,
      lines: first_line - 1 + Number(hasOpenLine),
      text_sha256: hash.digest("hex"),
    };
    const rival = await store.write(async (within) => {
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
        await noteErasing(within);
      }
      await addChunks(within, waiting);
      await completeFile(within, file, position);
      await saveMasks(within, engine.home, [facts, [...masks]]);
      return undefined;
    });
    if (!rival) events.emit("file_stored", store.space, { file_id: file.id, bytes: file.bytes });
    return rival ?? file;
  } catch (error) {
    await store.write((within) => eraseFile(within, key)).catch(logError);
    throw error;
  }
}

/** Makes a file's start searchable, or with `whole` all of it. Returns whether any is left for `fileIndexing`. */
export async function indexFile(engine: Engine, key: number, whole = false): Promise<boolean> {
  for (let done = 0; whole || done < INDEXED_CHUNKS; done += AT_ONCE.indexed) {
    const left = await engine.store.write((store) => indexChunks(store, key, AT_ONCE.indexed));
    if (left === 0) return false;
    await new Promise(setImmediate);
  }
  return true;
}

export function fileIndexing({ store }: Engine): Job {
  return {
    name: "index files",
    patient: true,
    pending: async () => (await unindexedFiles(store)).length > 0,
    async step() {
      const [file] = await unindexedFiles(store);
      if (file)
        await store.inSpace(file.space).write((within) => indexChunks(within, file.key, AT_ONCE.indexed));
    },
  };
}
