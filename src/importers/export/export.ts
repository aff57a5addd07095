import { matchProjects, requireConversation } from "../../archive/conversations.js";
import type { Engine } from "../../archive/engine.js";
import { messageMarkdown, viewMessage } from "../../archive/message-view.js";
import { chunks } from "../../core/lists.js";
import { VERSION } from "../../core/package.js";
import type { Conversation } from "../../core/types.js";
import { allConversations, listProjects } from "../../store/conversations.js";
import { listFacts, sourcesOf } from "../../store/facts.js";
import { allFiles, attachedFiles, streamChunks } from "../../store/files.js";
import { sourcesByConversation } from "../../store/imports.js";
import { messagesBetween, streamMessages } from "../../store/messages.js";
import { projectFolders } from "../../store/projects.js";
import { sessionsOf } from "../../store/sessions.js";
import type { Store } from "../../store/store.js";
import { allCompactions, allSummaries } from "../../store/summaries.js";
import type { Zone } from "../../text/time.js";
import type { ExportRecord } from "./schema.js";

export const EXPORT_VERSION = 1;

/** The maximum number of sources (digests of imported entries' ids) in one line of an export. */
const SOURCES_PER_RECORD = 1000;

/** The options of `Memory.export`. Without a conversation or a project, the whole space is exported. */
export interface ExportRequest {
  /** "jsonl", the default, can be imported again. "markdown" is for people to read. */
  format?: "jsonl" | "markdown" | undefined;
  /** Exports only this conversation. */
  conversation_id?: string | undefined;
  /** Exports only the conversations of this project. */
  project?: string | undefined;
}

const iso = (time: number): string => new Date(time).toISOString();

/** Exports a consistent snapshot of the space by calling `write` with one piece of text at a time. Returns
 *  the number of messages that were exported. */
export function exportArchive(
  { store, config }: Engine,
  request: ExportRequest,
  write: (text: string) => Promise<void>,
): Promise<number> {
  return store.snapshot(async (view) => {
    const { conversation_id, project } = request;
    const projects = project ? await matchProjects(view, project) : undefined;
    const candidates = conversation_id
      ? [await requireConversation(view, conversation_id)]
      : await allConversations(view);
    const conversations = candidates.filter(
      (conversation) => !projects || projects.includes(conversation.project ?? ""),
    );
    if (request.format === "markdown") {
      for (const conversation of conversations)
        for await (const text of toMarkdown(view, conversation, config.timezone)) await write(text);
    } else {
      for await (const record of records(view, conversations, !conversation_id && !project))
        await write(`${JSON.stringify(record)}\n`);
    }
    return conversations.reduce((total, conversation) => total + conversation.message_count, 0);
  });
}

async function* toMarkdown(store: Store, conversation: Conversation, zone: Zone): AsyncIterable<string> {
  const { key, id, title, project, parent_id } = conversation;
  const about = [
    `Conversation \`${id}\``,
    project && `project \`${project}\``,
    parent_id && `part of \`${parent_id}\``,
  ];
  yield `# ${title ?? id}\n\n${about.filter(Boolean).join(", ")}\n\n`;
  for (const session of await sessionsOf(store, key)) {
    yield `## ${session.title ?? "Session"} · ${session.id}\n\n`;
    for await (const message of streamMessages(
      store,
      key,
      session.first_position,
      session.first_position + session.message_count,
    )) {
      yield messageMarkdown(viewMessage(message, zone));
    }
  }
}

async function* records(
  store: Store,
  conversations: readonly Conversation[],
  isWholeSpace: boolean,
): AsyncIterable<ExportRecord> {
  yield { type: "carryover_export", version: EXPORT_VERSION, release: VERSION };
  const projects = new Set(
    isWholeSpace ? await listProjects(store) : conversations.map(({ project }) => project),
  );
  for (const row of await projectFolders(store)) {
    if (projects.has(row.project)) yield { type: "project_folder", ...row };
  }
  const attached = new Set<number>();
  for (const conversation of conversations) {
    yield* conversationRecords(store, conversation);
    for (const key of isWholeSpace ? [] : await attachedFiles(store, conversation.key)) attached.add(key);
  }
  const idsByKey = new Map(conversations.map(({ key, id }) => [key, id]));
  const exportedIds = new Set<string | null>(idsByKey.values());
  for (const { key, stated_at, ...fact } of (await listFacts(store, {})).reverse()) {
    if (isWholeSpace || exportedIds.has(fact.conversation_id))
      yield { type: "fact", stated_at: iso(stated_at), source_ids: await sourcesOf(store, key), ...fact };
  }
  for await (const [key, sources] of sourcesByConversation(store)) {
    // Sources without a conversation are the tombstones of forgotten text.
    const isExported = key === null ? isWholeSpace : idsByKey.has(key);
    if (!isExported) continue;
    for (const batch of chunks(sources, SOURCES_PER_RECORD))
      yield { type: "sources", conversation_id: idsByKey.get(key ?? 0) ?? null, ids: batch };
  }
  for (const { key, id, name, type, encoding, bytes, created_at, text_sha256 } of await allFiles(store)) {
    if (!isWholeSpace && !attached.has(key)) continue;
    for await (const { content } of streamChunks(store, key))
      yield { type: "file_text", file_id: id, text: content };
    yield {
      type: "file",
      id,
      name,
      file_type: type,
      encoding,
      bytes,
      created_at: iso(created_at),
      text_sha256,
    };
  }
  yield { type: "end" };
}

async function* conversationRecords(store: Store, conversation: Conversation): AsyncIterable<ExportRecord> {
  const { key, id: conversation_id, title, project, parent_id, source, source_path } = conversation;
  yield {
    type: "conversation",
    id: conversation_id,
    title,
    project,
    parent_id,
    source,
    source_path,
    ...(conversation.folder !== null && { folder: conversation.folder }),
    ...(conversation.delegated === 1 && { delegated: true }),
    ...(conversation.has_forgotten === 1 && { has_forgotten: true }),
  };
  const sessions = new Map((await sessionsOf(store, key)).map((session) => [session.key, session.id]));
  for await (const message of streamMessages(store, key, 0, conversation.message_count)) {
    const {
      key: _key,
      conversation_key: _conversationKey,
      position: _position,
      echo: _echo,
      session_key,
      timestamp,
      ...exportedFields
    } = message;
    yield {
      type: "message",
      conversation_id,
      session_id: sessions.get(session_key) ?? "",
      timestamp: iso(timestamp),
      ...exportedFields,
    };
  }
  for (const row of await allSummaries(store, key)) {
    const { key: _key, conversation_key: _conversationKey, started_at, ended_at, ...summary } = row;
    const [lastMessage] = await messagesBetween(store, key, summary.end_position - 1, summary.end_position);
    yield {
      type: "summary",
      conversation_id,
      last_message_id: lastMessage?.id ?? "",
      started_at: iso(started_at),
      ended_at: iso(ended_at),
      ...summary,
    };
  }
  for (const { conversation_key: _, created_at, state, ...compaction } of await allCompactions(store, key)) {
    yield {
      type: "compaction",
      conversation_id,
      created_at: iso(created_at),
      ...compaction,
      ...(state && { state }),
    };
  }
}
