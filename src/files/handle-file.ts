import { appendMessages, emitAppendEvents } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { projectForWrite } from "../archive/project-identity.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { sharedEngineForWrite } from "../archive/shared.js";
import { requireEncoding } from "../core/encoding.js";
import { invalidArgument, quote } from "../core/errors.js";
import { fileId } from "../core/ids.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";
import { BINARY, plainMessage, type StoredFile } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { allFiles, fileSummaries, findFile, saveFileSummary, streamChunks } from "../store/files.js";
import { messagesFromSource } from "../store/messages.js";
import { plural } from "../text/fit.js";
import { formatTime } from "../text/time.js";
import { inspect } from "./inspect.js";
import { bufferSource, openPath, type Source } from "./read-path.js";
import { fileIndexing, indexFile, storeText } from "./store-text.js";
import { DEFAULT_SUMMARY_TOKENS, type FileSummary, summarizeText } from "./summarize.js";

/** A file to store. Give either `path`, or `content` with a `name`. */
export interface FileRequest {
  /** The path of a file in one of the folders that Carryover may read (the setting `files.roots`). */
  path?: string | undefined;
  /** The file's text or bytes. */
  content?: string | Uint8Array | undefined;
  /** The file's name, whose extension helps to detect the type. It defaults to the last part of `path`. */
  name?: string | undefined;
  /** The encoding of the file or the bytes, such as "windows-1250". By default it is detected. */
  encoding?: string | undefined;
  /** The conversation to attach the file to. */
  conversation_id?: string | undefined;
  /** The token budget of the summary, for a file that is too large to return whole. */
  summary_tokens?: number | undefined;
  /** Whether to store the file in the caller's shared space, where the whole team can read it. */
  shared?: boolean | undefined;
}

/** A stored file, with its whole text if it is small, and otherwise with a summary. */
export interface HandledFile
  extends Pick<StoredFile, "name" | "type" | "encoding" | "tokens" | "lines" | "bytes"> {
  file_id: string;
  /** Whether the result has the file's whole text in `content`. If not, it has a `summary`. */
  inline: boolean;
  content?: string;
  summary?: string;
  warnings: string[];
}

/** The characters reserved in a result for the fields around an inline file's text. */
const ENVELOPE_CHARACTERS = 1500;
/** Files of these types are always extracted again, because an earlier release may have stored less text. */
const OFFICE_TYPES = ["docx", "xlsx", "pptx"];
/** A part of the cache key for summaries. Raise it when the cached summaries must no longer be shown. */
const SUMMARY_VERSION = 2;

/** Stores and indexes a file, and returns its text if it is small or a summary if it is large. */
export async function handleFile(engine: Engine, request: FileRequest): Promise<HandledFile> {
  if (request.shared) {
    if (request.conversation_id)
      throw invalidArgument("A shared file cannot be attached to a conversation. Leave out conversation_id.");
    return handleFile(await sharedEngineForWrite(engine), { ...request, shared: false });
  }
  const sanitizer = new Sanitizer(engine);
  const conversationId = request.conversation_id && sanitizer.id(request.conversation_id, "conversation_id");
  const namedEncoding = request.encoding ? requireEncoding(request.encoding) : undefined;
  const source = await openSource(engine, request);
  const warnings: string[] = [];
  // Content that is given as a string has been decoded already.
  const encodingToApply = typeof request.content === "string" ? undefined : namedEncoding;
  const file = await storeFile(engine, source, encodingToApply, sanitizer, warnings).finally(source.close);
  if (conversationId) await attach(engine, conversationId, file);

  const content = await inlineText(engine, file);
  const [fileSummary, hasUnindexedChunks] = await Promise.all([
    content === undefined
      ? summaryOf(engine, file, request.summary_tokens ?? DEFAULT_SUMMARY_TOKENS)
      : undefined,
    indexFile(engine, file.key),
  ]);
  if (hasUnindexedChunks) {
    engine.background.wake(fileIndexing(engine));
    warnings.push(
      "archive_search finds the later parts of this file only after some minutes. expand with a pattern searches all of it now.",
    );
  }
  const { id: file_id, name, type, encoding, tokens, lines, bytes } = file;
  return {
    file_id,
    name,
    inline: content !== undefined,
    ...(fileSummary ? { summary: fileSummary.summary } : { content: content ?? "" }),
    type: fileSummary?.type ?? type,
    encoding,
    tokens,
    lines,
    bytes,
    warnings: [...sanitizer.report(), ...warnings, ...(fileSummary?.warnings ?? [])],
  };
}

async function openSource(engine: Engine, { path, content, name }: FileRequest): Promise<Source> {
  if (path !== undefined && content === undefined)
    return { ...(await openPath(path, engine)), ...(name && { name }) };
  if (path !== undefined || content === undefined)
    throw invalidArgument("Give either path, or content with a name, but not both.");
  return bufferSource(name ?? "untitled", Buffer.from(content));
}

/** Stores a file unless the archive already has it. The result has the name and the type from this call,
 *  which may differ from the stored ones. */
async function storeFile(
  engine: Engine,
  source: Source,
  namedEncoding: string | undefined,
  sanitizer: Sanitizer,
  warnings: string[],
): Promise<StoredFile> {
  const name = sanitizer.label(source.name, "name");
  const { sha256, open } = await inspect(source, namedEncoding);
  const id = fileId(sha256);
  const storedEarlier = await findFile(engine.store, id);
  const hasText = storedEarlier !== undefined && storedEarlier.encoding !== BINARY;
  if (hasText && storedEarlier.type === "pdf") return { ...storedEarlier, name };
  const { type, encoding, text, warnings: openWarnings } = await open();
  if (hasText && encoding !== storedEarlier.encoding && (encoding === BINARY || !namedEncoding)) {
    // A guessed encoding never replaces the stored one, which an earlier caller may have named.
    warnings.push(
      `The file was stored earlier as ${storedEarlier.encoding}, and is given as it was read then.`,
    );
    return { ...storedEarlier, name, type: encoding === BINARY ? storedEarlier.type : type };
  }
  warnings.push(...openWarnings);
  if (storedEarlier?.encoding === encoding && !OFFICE_TYPES.includes(type))
    return { ...storedEarlier, name, type };
  const created_at = storedEarlier?.created_at ?? engine.clock();
  const metadata = { id, name: storedEarlier?.name ?? name, type, encoding, bytes: source.bytes, created_at };
  return { ...(await storeText(engine, metadata, sanitizer.stream(text()), storedEarlier)), name, type };
}

async function* storedText({ store }: Engine, file: StoredFile): AsyncIterable<string> {
  let text = "";
  // Chunks are joined into large pieces, because each piece has to wait for a turn of the event loop.
  for await (const { content } of streamChunks(store, file.key)) {
    text += content;
    if (text.length < MEGABYTE) continue;
    yield text;
    text = "";
  }
  yield text;
}

async function inlineText(engine: Engine, file: StoredFile): Promise<string | undefined> {
  if (file.encoding === BINARY || file.tokens >= engine.config.files.inline_tokens) return undefined;
  let text = "";
  for await (const piece of storedText(engine, file)) {
    text += piece;
    if (JSON.stringify(text).length + ENVELOPE_CHARACTERS >= LIMITS.resultCharacters) return undefined;
  }
  return text;
}

/** Returns a file's summary, from the cache if possible. It is made from the stored text, so that it contains
 *  nothing that was redacted. */
export async function summaryOf(engine: Engine, file: StoredFile, budget: number): Promise<FileSummary> {
  const { key: file_key, type } = file;
  if (file.encoding === BINARY) {
    const typePhrase = type === BINARY ? "of no known type" : `of the type ${type}`;
    return {
      type,
      summary: `A binary file ${typePhrase}, ${plural(file.bytes, "byte")}. Carryover reads no text from it, and does not store its bytes.`,
      warnings: [],
    };
  }
  const versionedType = `${type}/${SUMMARY_VERSION}`;
  const cached = (await fileSummaries(engine.store, file_key)).find(
    (row) => row.type === versionedType && row.budget === budget,
  );
  if (cached) return JSON.parse(cached.result);
  const summary = await summarizeText(engine, () => storedText(engine, file), type, budget);
  await engine.store.write(async (store) => {
    if ((await findFile(store, file.id))?.key === file_key)
      await saveFileSummary(store, {
        file_key,
        type: versionedType,
        budget,
        result: JSON.stringify(summary),
      });
  });
  return summary;
}

/** Attaches a file to a conversation by appending a message that names the file. It does nothing if the
 *  conversation already has that message. */
async function attach(engine: Engine, id: string, file: StoredFile): Promise<void> {
  const content = `[Attached file ${quote(file.name)} (${file.type}, ${plural(file.lines, "line")}): ${file.id}]`;
  const message = plainMessage("user", content, engine.clock(), { source_id: file.id });
  const appended = await engine.store.write(async (store) => {
    const conversation = await findConversation(store, id);
    if (conversation && (await messagesFromSource(store, conversation.key, file.id)).length > 0)
      return undefined;
    return appendMessages(
      store,
      engine,
      {
        id,
        project:
          conversation || !engine.project ? null : await projectForWrite(engine, store, engine.project),
        parent_id: null,
      },
      conversation,
      [message],
    );
  });
  if (appended) emitAppendEvents(engine, appended);
}

export type ListedFile = Pick<HandledFile, "file_id" | "name" | "type" | "tokens" | "lines" | "bytes"> & {
  timestamp: string;
};

/** Lists the stored files, newest first. */
export async function listFiles({ store, config }: Engine): Promise<ListedFile[]> {
  const files = (await allFiles(store)).reverse();
  return files.map(({ id, name, type, tokens, lines, bytes, created_at }) => ({
    file_id: id,
    name,
    type,
    tokens,
    lines,
    bytes,
    timestamp: formatTime(created_at, config.timezone),
  }));
}
