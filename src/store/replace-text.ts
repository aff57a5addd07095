import { unique } from "../core/lists.js";
import type { Conversation, Message } from "../core/types.js";
import { updateRow } from "./bulk.js";
import { updateConversation } from "./conversations.js";
import { eraseCompactions, nothingErased } from "./erase.js";
import { blankBriefings } from "./facts.js";
import { blankProgress } from "./imports.js";
import { updateText } from "./messages.js";
import { reindexNow } from "./reindex.js";
import { UNDESCRIBED } from "./sessions.js";
import type { Store } from "./store.js";

/** Gives stored messages of a conversation other text, and removes what was derived from the text that they had.
 *  Call `noteErasing` in the write, and `finishErasing` after it. */
export async function replaceText(
  store: Store,
  conversation: Conversation,
  messages: readonly Message[],
): Promise<void> {
  const { key, revision, message_count, source_path } = conversation;
  for (const message of messages) await updateText(store, message);
  const first = messages.reduce((lowest, { position }) => Math.min(lowest, position), message_count);
  await eraseCompactions(store, key, first, nothingErased());
  for (const sessionKey of unique(messages.map(({ session_key }) => session_key)))
    await updateRow(store, "sessions", "key", sessionKey, UNDESCRIBED);
  await updateConversation(store, key, { revision: revision + 1 });
  await blankProgress(store, source_path);
  await blankBriefings(store);
  await reindexNow(store, key);
}
