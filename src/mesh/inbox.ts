import { makeCursor, readCursor } from "../archive/cursor.js";
import type { Engine } from "../archive/engine.js";
import { latestOutgoing, listReceived, type Received } from "../store/mesh.js";
import { formatTime } from "../text/time.js";
import { requireRadio, resolveNode } from "./nodes.js";
import { nodeId } from "./protocol.js";
import { POLL_MILLISECONDS } from "./send.js";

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
    authenticated: boolean;
    untrusted: boolean;
    timestamp: string;
  }[];
  next_cursor: string;
}

const PAGE = 25;

/** With a cursor, what came after it. Without, the latest; a wait then lasts until there is something
 *  newer than the caller's last send. */
export async function meshInbox(
  engine: Engine,
  { cursor, from, wait_seconds = 0 }: InboxRequest,
  signal?: AbortSignal,
): Promise<Inbox> {
  requireRadio(engine);
  const { store, config } = engine;
  const [after] = cursor ? readCursor(cursor) : [];
  const sender = from === undefined ? undefined : await resolveNode(store, from);
  const since = cursor ? 0 : ((await latestOutgoing(store, 1))[0]?.created_at ?? 0);
  const deadline = performance.now() + 1000 * wait_seconds;
  let found: Received[];
  for (; ; await engine.pause(POLL_MILLISECONDS, signal)) {
    found = await listReceived(store, after, sender, PAGE);
    if (
      found.some(({ received_at }) => received_at >= since) ||
      performance.now() >= deadline ||
      signal?.aborted
    )
      break;
  }
  return {
    messages: found.map(({ sender: number, name, text, channel, direct, authenticated, timestamp }) => ({
      from: nodeId(number),
      name,
      text,
      channel,
      direct: direct === 1,
      authenticated: authenticated === 1,
      untrusted: true,
      timestamp: formatTime(timestamp, config.timezone),
    })),
    next_cursor: makeCursor(found.at(-1)?.key ?? after ?? 0, 0),
  };
}
