import { makeCursor, readCursor } from "../archive/cursor.js";
import type { Engine } from "../archive/engine.js";
import { latestOutgoing, listReceived, type Received } from "../store/mesh.js";
import { formatTime } from "../text/time.js";
import { requireRadio, resolveNode } from "./nodes.js";
import { nodeId } from "./protocol.js";
import { POLL_INTERVAL_MS } from "./send.js";

export interface InboxRequest {
  cursor?: string | undefined;
  from?: string | undefined;
  wait_seconds?: number | undefined;
}

export interface Inbox {
  messages: {
    from: string;
    name: string | null;
    text: string;
    channel: number;
    direct: boolean;
    /** Whether the message was encrypted with the key that is known for its sender. */
    authenticated: boolean;
    untrusted: boolean;
    timestamp: string;
  }[];
  next_cursor: string;
}

const PAGE_SIZE = 25;

/** Returns the received messages after the cursor, or the latest messages if there is no cursor. It waits up
 *  to `wait_seconds` for a message. Without a cursor, only a message that arrived after the caller's last
 *  send ends the wait. */
export async function meshInbox(
  engine: Engine,
  { cursor, from, wait_seconds = 0 }: InboxRequest,
  signal?: AbortSignal,
): Promise<Inbox> {
  requireRadio(engine);
  const { store, config } = engine;
  const [afterKey] = cursor ? readCursor(cursor) : [];
  const sender = from === undefined ? undefined : await resolveNode(store, from);
  const newSince = cursor ? 0 : ((await latestOutgoing(store, 1))[0]?.created_at ?? 0);
  const deadline = performance.now() + 1000 * wait_seconds;
  const isDoneWaiting = (messages: readonly Received[]): boolean =>
    messages.some(({ received_at }) => received_at >= newSince) ||
    performance.now() >= deadline ||
    signal?.aborted === true;
  let found = await listReceived(store, afterKey, sender, PAGE_SIZE);
  while (!isDoneWaiting(found)) {
    await engine.pause(POLL_INTERVAL_MS, signal);
    found = await listReceived(store, afterKey, sender, PAGE_SIZE);
  }
  return {
    messages: found.map(({ sender: node, name, text, channel, direct, authenticated, timestamp }) => ({
      from: nodeId(node),
      name,
      text,
      channel,
      direct: direct === 1,
      authenticated: authenticated === 1,
      untrusted: true,
      timestamp: formatTime(timestamp, config.timezone),
    })),
    next_cursor: makeCursor(found.at(-1)?.key ?? afterKey ?? 0, 0),
  };
}
