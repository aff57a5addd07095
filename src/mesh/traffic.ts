import { type Appended, appendMessages } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { MESH_SOURCE, type NewMessage } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import type { Store } from "../store/store.js";
import { BROADCAST, nodeId } from "./protocol.js";

/** Archives a sent or received text. Direct messages go into one conversation for each peer node, and
 *  broadcasts into one for each channel. The caller must have a write transaction open on `store`. */
export async function archiveText(
  engine: Engine,
  store: Store,
  peer: number,
  channel: number,
  message: NewMessage,
): Promise<Appended> {
  const isBroadcast = peer === BROADCAST;
  const id = isBroadcast ? `mesh-channel-${channel}` : `mesh-${nodeId(peer)}`;
  const title = isBroadcast ? `Mesh, channel ${channel}` : `Mesh, with ${nodeId(peer)}`;
  const destination = {
    id,
    project: null,
    parent_id: null,
    imported: { title, source: MESH_SOURCE, source_path: null },
  };
  const sanitized = new Sanitizer(engine).message({ ...message, trusted: false }, "A mesh message");
  return appendMessages(store, engine, destination, await findConversation(store, id), [sanitized]);
}
