import { emitAppendEvents } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { MINUTE } from "../core/clock.js";
import { invalidArgument, PermanentError } from "../core/errors.js";
import { plainMessage } from "../core/types.js";
import { findOutgoing, insertOutgoing } from "../store/mesh.js";
import type { Outgoing } from "../store/tables.js";
import { type Delivery, deliveryOf, isSettled, newPart, partsOf } from "./delivery.js";
import { type Link, readLink } from "./link.js";
import { requireRadio, resolveNode } from "./nodes.js";
import { BROADCAST } from "./protocol.js";
import { MAX_PACKET_SIZE, type PacketSize, splitText } from "./split.js";
import { archiveText } from "./traffic.js";

export interface MeshSendRequest {
  /** The text. A long text is split into several packets. */
  text: string;
  /** The recipient's name or node id. Without it, the text is broadcast. */
  to?: string | undefined;
  /** The channel's index. The default is 0. */
  channel?: number | undefined;
  /** How long to wait for the final delivery status. */
  wait_seconds?: number | undefined;
  /** An idempotency key. If a request repeats an earlier request's id, nothing is sent, and the result
   *  describes the earlier message. */
  send_id?: string | undefined;
}

export interface MeshSendResult extends Delivery {
  message_id: string;
  warnings: string[];
}

const DEFAULT_WAIT_SECONDS = 10;
export const POLL_INTERVAL_MS = 100;
/** A server that has just started does not know the radio's nodes and channels yet. A send waits this long
 *  for them. */
const STARTUP_WAIT_MS = 3000;
/** A rough allowance for the bytes that each packet loses to its label, such as "(1/2) ", and to word
 *  breaks. */
const SPLIT_OVERHEAD_BYTES = 20;

const STATUS_EXPLANATIONS: Partial<Record<Delivery["status"], string>> = {
  sent: "The radio has it, and no acknowledgement has come yet.",
  relayed: "Another node passed it on, which does not show that it arrived.",
};

/** Queues a text for the radio, waits up to `wait_seconds` for its delivery, and returns its status. */
export async function meshSend(
  engine: Engine,
  request: MeshSendRequest,
  signal?: AbortSignal,
): Promise<MeshSendResult> {
  requireRadio(engine);
  const sanitizer = new Sanitizer(engine);
  const send_id = request.send_id ? sanitizer.id(request.send_id, "send_id") : null;
  const existing = send_id ? await findOutgoing(engine.store, { send_id }) : undefined;
  let row =
    existing ?? (await validateAndEnqueue(engine, request, sanitizer.text(request.text, true), send_id));

  const deadline = performance.now() + 1000 * (request.wait_seconds ?? DEFAULT_WAIT_SECONDS);
  while (
    !isSettled(row, partsOf(row, engine.clock()), engine.clock()) &&
    performance.now() < deadline &&
    !signal?.aborted
  ) {
    await engine.pause(POLL_INTERVAL_MS, signal);
    row = (await findOutgoing(engine.store, { key: row.key })) ?? row;
  }
  const { status, chunks, reason } = deliveryOf(partsOf(row, engine.clock()));
  const queuedReason =
    status === "queued"
      ? ((await readLink(engine)).reason ?? "It waits for its turn on the radio.")
      : undefined;
  return {
    message_id: row.message_id,
    status,
    chunks,
    reason: reason ?? queuedReason ?? STATUS_EXPLANATIONS[status] ?? null,
    warnings: sanitizer.report(),
  };
}

async function validateAndEnqueue(
  engine: Engine,
  { to, channel = 0 }: MeshSendRequest,
  text: string,
  send_id: string | null,
): Promise<Outgoing> {
  const { max_chunks, expiry_minutes } = engine.config.mesh;
  if (!/\S/.test(text)) throw invalidArgument("The text is empty. Give a text to send.");
  const bytes = Buffer.byteLength(text);
  if (bytes > max_chunks * MAX_PACKET_SIZE.bytes || splitText(text).length > max_chunks) {
    const suggestedBytes = max_chunks * (MAX_PACKET_SIZE.bytes - SPLIT_OVERHEAD_BYTES);
    throw new PermanentError(
      "too_large",
      `The text has ${bytes} bytes, and needs more than the ${max_chunks} packets that one message may ` +
        `take. Nothing was sent. Shorten it to about ${suggestedBytes} bytes.`,
    );
  }
  const link = await readLinkAfterStartup(engine);
  const channels = link.channels?.map(({ index }) => index) ?? [];
  if (channels.length > 0 && !channels.includes(channel))
    throw invalidArgument(
      `The radio has no channel ${channel}. Choose one of these: ${channels.join(", ")}.`,
    );
  const recipient = to === undefined ? BROADCAST : await resolveNode(engine.store, to);
  const route = {
    send_id,
    recipient,
    channel,
    public_key: null,
    expires_at: engine.clock() + Math.round(expiry_minutes * MINUTE),
  };
  return enqueue(engine, text, route, MAX_PACKET_SIZE, 0);
}

async function readLinkAfterStartup(engine: Engine): Promise<Link> {
  let link = await readLink(engine);
  const deadline = performance.now() + STARTUP_WAIT_MS;
  while (link.state === "connecting" && !link.node && performance.now() < deadline) {
    await engine.pause(POLL_INTERVAL_MS);
    link = await readLink(engine);
  }
  return link;
}

/** Archives a text, which must already be sanitized, and adds it to the outbox. If the outbox has a message
 *  with the same `send_id`, that message is returned instead. */
export async function enqueue(
  engine: Engine,
  text: string,
  route: Pick<Outgoing, "send_id" | "recipient" | "channel" | "public_key" | "expires_at">,
  size: PacketSize,
  notBefore: number,
): Promise<Outgoing> {
  const created_at = engine.clock();
  const parts = JSON.stringify(splitText(text, size).map((part) => newPart(part, notBefore)));
  const { row, appended } = await engine.store.write(async (store) => {
    const earlier = route.send_id && (await findOutgoing(store, { send_id: route.send_id }));
    if (earlier) return { row: earlier };
    const appended = await archiveText(
      engine,
      store,
      route.recipient,
      route.channel,
      plainMessage("assistant", text, created_at),
    );
    return {
      appended,
      row: await insertOutgoing(store, {
        ...route,
        message_id: appended.messages[0]?.id ?? "",
        created_at,
        open: 1,
        parts,
      }),
    };
  });
  if (appended) emitAppendEvents(engine, appended);
  return row;
}
