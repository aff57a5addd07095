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

export interface ExportRequest {
  format?: "jsonl" | "markdown" | undefined;
  conversation_id?: string | undefined;
  project?: string | undefined;
}

const iso = (time: number): string => new Date(time).toISOString();

/** Hands `write` one state of the space, piece by piece, and returns how many messages it holds. */
export function exportArchive(
  { store, config }: Engine,
  request: ExportRequest,
  write: (text: string) => Promise<void>,
): Promise<number> {
  return store.snapshot(async (view) => {
    const { conversation_id, project } = request;
    const projects = project ? await matchProjects(view, project) : undefined;
    const all = conversation_id
      ? [await requireConversation(view, conversation_id)]
      : await allConversations(view);
    const conversations = all.filter((it) => !projects || projects.includes(it.project ?? ""));
    if (request.format === "markdown") {
      for (const conversation of conversations)
        for await (const text of markdown(view, conversation, config.timezone)) await write(text);
    } else {
      for await (const record of records(view, conversations, !conversation_id && !project))
        await write(`${JSON.stringify(record)}\n`);
    }
    return conversations.reduce((total, it) => total + it.message_count, 0);
  });
}

async function* markdown(store: Store, conversation: Conversation, zone: Zone): AsyncIterable<string> {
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
  whole: boolean,
): AsyncIterable<ExportRecord> {
  yield { type: "carryover_export", version: EXPORT_VERSION, release: VERSION };
  const projects = new Set(whole ? await listProjects(store) : conversations.map(({ project }) => project));
  for (const row of await projectFolders(store)) {
    if (projects.has(row.project)) yield { type: "project_folder", ...row };
  }
  const attached = new Set<number>();
  for (const conversation of conversations) {
    yield* conversationRecords(store, conversation);
    for (const key of whole ? [] : await attachedFiles(store, conversation.key)) attached.add(key);
  }
  const ids = new Map(conversations.map(({ key, id }) => [key, id]));
  const named = new Set<string | null>(ids.values());
  for (const { key, stated_at, ...fact } of (await listFacts(store, {})).reverse()) {
    if (whole || named.has(fact.conversation_id))
      yield { type: "fact", stated_at: iso(stated_at), source_ids: await sourcesOf(store, key), ...fact };
  }
  for await (const [key, sources] of sourcesByConversation(store)) {
    if (key === null ? !whole : !ids.has(key)) continue;
    for (const some of chunks(sources, 1000))
      yield { type: "sources", conversation_id: ids.get(key ?? 0) ?? null, ids: some };
  }
  for (const { key, id, name, type, encoding, bytes, created_at, text_sha256 } of await allFiles(store)) {
    if (!whole && !attached.has(key)) continue;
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
      key: _,
      conversation_key: __,
      position: ___,
      echo: ____,
      session_key,
      timestamp,
      ...rest
    } = message;
    yield {
      type: "message",
      conversation_id,
      session_id: sessions.get(session_key) ?? "",
      timestamp: iso(timestamp),
      ...rest,
    };
  }
  for (const { key: _, conversation_key: __, started_at, ended_at, ...summary } of await allSummaries(
    store,
    key,
  )) {
    const [last] = await messagesBetween(store, key, summary.end_position - 1, summary.end_position);
    yield {
      type: "summary",
      conversation_id,
      last_message_id: last?.id ?? "",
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
