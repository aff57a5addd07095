import { Admission } from "../archive/admit.js";
import { announce, appendMessages } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { projectForWrite } from "../archive/project-identity.js";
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

export interface FileRequest {
  path?: string | undefined;
  content?: string | Uint8Array | undefined;
  name?: string | undefined;
  conversation_id?: string | undefined;
  summary_tokens?: number | undefined;
}

export interface HandledFile
  extends Pick<StoredFile, "name" | "type" | "encoding" | "tokens" | "lines" | "bytes"> {
  file_id: string;
  inline: boolean;
  content?: string;
  summary?: string;
  warnings: string[];
}

/** For the fields around an inline file's text. */
const ENVELOPE_CHARACTERS = 1500;

export async function handleFile(engine: Engine, request: FileRequest): Promise<HandledFile> {
  const admission = new Admission(engine);
  const conversationId = request.conversation_id && admission.id(request.conversation_id, "conversation_id");
  const source = await openSource(engine, request);
  const warnings: string[] = [];
  const file = await keep(engine, source, admission, warnings).finally(source.close);
  if (conversationId) await attach(engine, conversationId, file);

  const content = await inlineText(engine, file);
  const [described, waiting] = await Promise.all([
    content === undefined
      ? summaryOf(engine, file, request.summary_tokens ?? DEFAULT_SUMMARY_TOKENS)
      : undefined,
    indexFile(engine, file.key),
  ]);
  if (waiting) engine.background.wake(fileIndexing(engine));
  if (waiting)
    warnings.push(
      "archive_search finds the later parts of this file only after some minutes. expand with a pattern searches all of it now.",
    );
  const { id: file_id, name, type, encoding, tokens, lines, bytes } = file;
  return {
    file_id,
    name,
    inline: content !== undefined,
    ...(described ? { summary: described.summary } : { content: content ?? "" }),
    type: described?.type ?? type,
    encoding,
    tokens,
    lines,
    bytes,
    warnings: [...admission.report(), ...warnings, ...(described?.warnings ?? [])],
  };
}

async function openSource(engine: Engine, { path, content, name }: FileRequest): Promise<Source> {
  if (path !== undefined && content === undefined)
    return { ...(await openPath(path, engine)), ...(name && { name }) };
  if (path !== undefined || content === undefined)
    throw invalidArgument("Give either path, or content with a name.");
  return bufferSource(name ?? "untitled", Buffer.from(content));
}

/** The stored file, under the name and the type that it has this time. */
async function keep(
  engine: Engine,
  source: Source,
  admission: Admission,
  warnings: string[],
): Promise<StoredFile> {
  const name = admission.label(source.name, "name");
  const { sha256, open } = await inspect(source);
  const known = await findFile(engine.store, fileId(sha256));
  if (known && ["pdf", "docx", "xlsx"].includes(known.type) && known.encoding !== BINARY)
    return { ...known, name };
  const { type, encoding, text, warnings: doubts } = await open();
  warnings.push(...doubts);
  const facts = { id: fileId(sha256), name, type, encoding, bytes: source.bytes, created_at: engine.clock() };
  return { ...(known ?? (await storeText(engine, facts, admission.stream(text())))), name, type };
}

async function* storedText({ store }: Engine, file: StoredFile): AsyncIterable<string> {
  let text = "";
  // In large pieces, since each waits its turn with all else that this thread has to do.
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

/** Made from the stored text, so that it holds nothing that was redacted, and made once. */
export async function summaryOf(engine: Engine, file: StoredFile, budget: number): Promise<FileSummary> {
  const { key: file_key, type } = file;
  if (file.encoding === BINARY) {
    const what = type === BINARY ? "of no known type" : `of the type ${type}`;
    return {
      type,
      summary: `A binary file ${what}, ${plural(file.bytes, "byte")}. It has no text, so its bytes are not stored.`,
      warnings: [],
    };
  }
  const made = (await fileSummaries(engine.store, file_key)).find(
    (it) => it.type === type && it.budget === budget,
  );
  if (made) return JSON.parse(made.result);
  const summary = await summarizeText(engine, () => storedText(engine, file), type, budget);
  await engine.store.write(async (store) => {
    if (await findFile(store, file.id))
      await saveFileSummary(store, { file_key, type, budget, result: JSON.stringify(summary) });
  });
  return summary;
}

/** A file joins a conversation as a message that names it. */
async function attach(engine: Engine, id: string, file: StoredFile): Promise<void> {
  const content = `[Attached file ${quote(file.name)} (${file.type}, ${plural(file.lines, "line")}): ${file.id}]`;
  const message = plainMessage("user", content, engine.clock(), { source_id: file.id });
  const appended = await engine.store.write(async (store) => {
    const known = await findConversation(store, id);
    if (known && (await messagesFromSource(store, known.key, file.id)).length > 0) return undefined;
    return appendMessages(
      store,
      engine,
      {
        id,
        project: known || !engine.project ? null : await projectForWrite(engine, store, engine.project),
        parent_id: null,
      },
      known,
      [message],
    );
  });
  if (appended) announce(engine, appended);
}

export type ListedFile = Pick<HandledFile, "file_id" | "name" | "type" | "tokens" | "lines" | "bytes"> & {
  timestamp: string;
};

/** The latest first. */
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
