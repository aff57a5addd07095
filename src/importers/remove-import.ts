import { realpath } from "node:fs/promises";
import type { Engine } from "../archive/engine.js";
import { masksIn, releaseMasks } from "../archive/masks.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { PermanentError, quote } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { sum } from "../core/lists.js";
import { type Conversation, isUndone } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { eraseConversation, finishErasing, markErasurePending } from "../store/erase.js";
import { detachSharedFacts } from "../store/facts.js";
import { dropProgress, dropSources, importedConversations } from "../store/imports.js";
import { streamMessages } from "../store/messages.js";
import { finishStartedReindexing } from "../store/reindex.js";
import type { Store } from "../store/store.js";
import { addTombstones, removalMark } from "../store/tombstones.js";
import { messageText } from "../text/message-text.js";
import { FORMATS } from "./formats/index.js";

/** The result of `Memory.removeImport`: how many conversations and messages were removed, or would be in a
 *  dry run. */
export interface ImportRemoval {
  dry_run: boolean;
  conversations: number;
  messages: number;
}

/** Removes the conversations that were imported in a format, or from a file or folder. They can be imported
 *  again later, except for any parts that were forgotten. */
export async function removeImport(engine: Engine, source: string, dry_run: boolean): Promise<ImportRemoval> {
  const { store } = engine;
  const isFormatName = FORMATS.some(({ name }) => name === source);
  const path = isFormatName
    ? undefined
    : await realpath(absolutePath(source)).catch(() => absolutePath(source));
  const conversations = await importedConversations(store, path === undefined ? { source } : { path });
  if (conversations.length === 0) {
    const formatNames = FORMATS.map(({ name }) => name).join(", ");
    throw new PermanentError(
      "not_found",
      `Nothing was imported from ${quote(source)}. Name a file, a folder, or one of: ${formatNames}.`,
    );
  }
  if (!dry_run) {
    await finishStartedReindexing(store);
    for (const { id } of conversations) {
      await store.write(async (within) => {
        const current = await findConversation(within, id);
        if (current) await removeConversation(within, engine, current);
      });
    }
    await finishErasing(store);
  }
  return {
    dry_run,
    conversations: conversations.length,
    messages: sum(conversations, ({ message_count }) => message_count),
  };
}

/** Removes one imported conversation. The archive cannot tell which source digests belong to forgotten
 *  messages. So if any message was forgotten, all the digests stay as tombstones that block another import,
 *  and each remaining message gets a removal mark that allows it to be imported again. */
async function removeConversation(store: Store, engine: Engine, conversation: Conversation): Promise<void> {
  const { id, key, parent_id, has_forgotten, message_count } = conversation;
  const transcriptId = isUndone(conversation) ? (parent_id ?? id) : id;
  const sanitizer = new Sanitizer(engine);
  const ids: string[] = [];
  const marks: string[] = [];
  const masks = new Set<string>();
  for await (const message of streamMessages(store, key, 0, message_count)) {
    ids.push(message.id);
    for (const mask of masksIn(messageText(message))) masks.add(mask);
    if (!has_forgotten) continue;
    // A later import applies the current privacy rules, which may differ from those that the message was
    // stored under. The mark must match the text that the import will produce.
    marks.push(removalMark(transcriptId, sanitizer.resanitize(message)));
  }
  if (has_forgotten) await addTombstones(store, marks);
  else await dropSources(store, key);
  // Any file may hold a part of the conversation, so the saved progress of every file is reset.
  await dropProgress(store);
  await markErasurePending(store);
  await detachSharedFacts(store, conversation.id, ids);
  await eraseConversation(store, conversation);
  await releaseMasks(store, engine.home, masks);
}
