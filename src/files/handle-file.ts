import { createHash } from "node:crypto";
import { Admission } from "../archive/admit.js";
import { announce, appendMessages } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { decodeText } from "../core/encoding.js";
import { invalidArgument, quote } from "../core/errors.js";
import { fileId } from "../core/ids.js";
import { LIMITS } from "../core/limits.js";
import type { NewMessage } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { findFile, insertFile } from "../store/files.js";
import { messagesFromSource } from "../store/messages.js";
import { countTokens } from "../text/tokens.js";
import { describeText, fileType } from "./describe.js";
import { checkSize, readPath } from "./read-path.js";

export interface FileRequest {
  path?: string | undefined;
  content?: string | undefined;
  name?: string | undefined;
  conversation_id?: string | undefined;
  summary_tokens?: number | undefined;
}

export interface HandledFile {
  file_id: string;
  name: string;
  inline: boolean;
  content?: string;
  summary?: string;
  type: string;
  encoding: string;
  tokens: number;
  bytes: number;
  warnings: string[];
}

/** For the fields around an inline file's text. */
const ENVELOPE_CHARACTERS = 1500;

export async function handleFile(engine: Engine, request: FileRequest): Promise<HandledFile> {
  const admission = new Admission(engine);
  const source = await readSource(engine, request);
  const name = admission.label(request.name ?? source.name, "name");
  const conversationId = request.conversation_id && admission.id(request.conversation_id, "conversation_id");
  const { encoding, bytes } = source;
  const text = admission.text(source.text);
  const id = fileId(sha256(bytes));
  const facts = { name, type: fileType(name), encoding, tokens: countTokens(text), bytes: bytes.length };
  const now = engine.clock();

  const { stored, appended } = await engine.store.write(async (store) => {
    const stored = !(await findFile(store, id));
    if (stored) await insertFile(store, { id, ...facts, text_sha256: sha256(text), created_at: now }, text);
    if (!conversationId) return { stored };
    const known = await findConversation(store, conversationId);
    if (known && (await messagesFromSource(store, known.key, id)).length > 0) return { stored };
    const destination = { id: conversationId, project: null, parent_id: null };
    return {
      stored,
      appended: await appendMessages(store, engine.config, destination, known, [reference(id, name, now)]),
    };
  });
  if (stored) engine.events.emit("file_stored", engine.store.space, { file_id: id, bytes: bytes.length });
  if (appended) announce(engine, appended);

  const inline =
    facts.tokens < engine.config.files.inline_tokens &&
    JSON.stringify(text).length + ENVELOPE_CHARACTERS < LIMITS.resultCharacters;
  const guessed =
    encoding === "windows-1252"
      ? ["The file is not Unicode and was read as Windows-1252. If its letters look wrong, save it as UTF-8."]
      : [];
  return {
    file_id: id,
    inline,
    ...(inline ? { content: text } : { summary: describeText(text, request.summary_tokens ?? 400) }),
    ...facts,
    warnings: [...admission.report(), ...guessed],
  };
}

async function readSource(
  engine: Engine,
  { path, content }: FileRequest,
): Promise<{ name: string; bytes: Buffer; text: string; encoding: string }> {
  if (path !== undefined && content === undefined) {
    const { name, bytes } = await readPath(engine, path);
    const decoded = decodeText(bytes);
    if (!decoded)
      throw invalidArgument(
        `${quote(path)} is a binary file of ${bytes.length} bytes. Only text can be stored.`,
      );
    return { name, bytes, ...decoded };
  }
  if (path !== undefined || content === undefined)
    throw invalidArgument("Give either path, or content with a name.");
  const bytes = Buffer.from(content);
  checkSize(bytes.length, "content");
  return { name: "untitled", bytes, text: content, encoding: "utf-8" };
}

/** The message by which a file joins a conversation. */
function reference(id: string, name: string, timestamp: number): NewMessage {
  const unused = {
    name: null,
    tool_calls: [],
    tool_call_id: null,
    is_error: false,
    model: null,
    usage: null,
    finish_reason: null,
  };
  return {
    role: "user",
    content: `[Attached file ${quote(name)}: ${id}]`,
    timestamp,
    source_id: id,
    trusted: true,
    ...unused,
  };
}

function sha256(data: Buffer | string): string {
  return createHash("sha256").update(data).digest("hex");
}
