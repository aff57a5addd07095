import { type Appended, appendMessages } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { MESH_SOURCE, type NewMessage } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import type { Store } from "../store/store.js";
import { BROADCAST, nodeId } from "./protocol.js";

/** Archives a text, inside the caller's write, in the conversation with a node or of a channel. */
export async function archiveText(
  engine: Engine,
  store: Store,
  peer: number,
  channel: number,
  message: NewMessage,
): Promise<Appended> {
  const [id, title] =
    peer === BROADCAST
      ? [`mesh-channel-${channel}`, `Mesh, channel ${channel}`]
      : [`mesh-${nodeId(peer)}`, `Mesh, with ${nodeId(peer)}`];
  const destination = {
    id,
    project: null,
    parent_id: null,
    imported: { title, source: MESH_SOURCE, source_path: null },
  };
  const sanitized = new Sanitizer(engine).message({ ...message, trusted: false }, "A mesh message");
  return appendMessages(store, engine, destination, await findConversation(store, id), [sanitized]);
}
