import { unique } from "../core/lists.js";
import type { Conversation, Message } from "../core/types.js";
import { updateRow } from "./bulk.js";
import { updateConversation } from "./conversations.js";
import { eraseCompactions, nothingErased } from "./erase.js";
import { invalidateBriefings } from "./facts.js";
import { resetImportState } from "./imports.js";
import { updateText } from "./messages.js";
import { reindexNow } from "./reindex.js";
import { CLEARED_DESCRIPTION } from "./sessions.js";
import type { Store } from "./store.js";

/** Replaces the text of stored messages, and removes everything that was derived from their old text. Call
 *  `markErasurePending` inside the same write, and `finishErasing` once the write is committed. */
export async function replaceText(
  store: Store,
  conversation: Conversation,
  messages: readonly Message[],
): Promise<void> {
  const { key, revision, message_count, source_path } = conversation;
  for (const message of messages) await updateText(store, message);
  const firstPosition = messages.reduce((lowest, { position }) => Math.min(lowest, position), message_count);
  await eraseCompactions(store, key, firstPosition, nothingErased());
  for (const sessionKey of unique(messages.map(({ session_key }) => session_key)))
    await updateRow(store, "sessions", "key", sessionKey, CLEARED_DESCRIPTION);
  await updateConversation(store, key, { revision: revision + 1 });
  await resetImportState(store, source_path);
  await invalidateBriefings(store);
  await reindexNow(store, key);
}
