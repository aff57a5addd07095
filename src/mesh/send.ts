import { announce } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { MINUTE } from "../core/clock.js";
import { invalidArgument, PermanentError } from "../core/errors.js";
import { plainMessage } from "../core/types.js";
import { findOutgoing, insertOutgoing } from "../store/mesh.js";
import type { Outgoing } from "../store/tables.js";
import { type Delivery, deliveryOf, isSettled, newPart, partsOf } from "./delivery.js";
import { readLink } from "./link.js";
import { requireRadio, resolveNode } from "./nodes.js";
import { BROADCAST } from "./protocol.js";
import { PACKET, type PacketSize, splitText } from "./split.js";
import { archiveText } from "./traffic.js";

export interface MeshSendRequest {
  text: string;
  to?: string | undefined;
  channel?: number | undefined;
  wait_seconds?: number | undefined;
  send_id?: string | undefined;
}

export interface MeshSendResult extends Delivery {
  message_id: string;
  warnings: string[];
}

const DEFAULT_WAIT_SECONDS = 10;
export const POLL_MILLISECONDS = 100;
/** How long a server that has just started gets to learn the radio's nodes and channels. */
const START_MILLISECONDS = 3000;

const MEANINGS: Partial<Record<Delivery["status"], string>> = {
  sent: "The radio has it, and no acknowledgement has come yet.",
  relayed: "Another node passed it on, which does not show that it arrived.",
};

export async function meshSend(
  engine: Engine,
  request: MeshSendRequest,
  signal?: AbortSignal,
): Promise<MeshSendResult> {
  requireRadio(engine);
  const sanitizer = new Sanitizer(engine);
  const send_id = request.send_id ? sanitizer.id(request.send_id, "send_id") : null;
  let row =
    (send_id && (await findOutgoing(engine.store, { send_id }))) ||
    (await accept(engine, request, sanitizer.text(request.text, true), send_id));

  const deadline = performance.now() + 1000 * (request.wait_seconds ?? DEFAULT_WAIT_SECONDS);
  while (
    !isSettled(row, partsOf(row, engine.clock()), engine.clock()) &&
    performance.now() < deadline &&
    !signal?.aborted
  ) {
    await engine.pause(POLL_MILLISECONDS, signal);
    row = (await findOutgoing(engine.store, { key: row.key })) ?? row;
  }
  const { status, chunks, reason } = deliveryOf(partsOf(row, engine.clock()));
  const waiting =
    status === "queued"
      ? ((await readLink(engine)).reason ?? "It waits for its turn on the radio.")
      : undefined;
  return {
    message_id: row.message_id,
    status,
    chunks,
    reason: reason ?? waiting ?? MEANINGS[status] ?? null,
    warnings: sanitizer.report(),
  };
}

async function accept(
  engine: Engine,
  { to, channel = 0 }: MeshSendRequest,
  text: string,
  send_id: string | null,
): Promise<Outgoing> {
  const { max_chunks, expiry_minutes } = engine.config.mesh;
  if (!/\S/.test(text)) throw invalidArgument("text is empty.");
  const bytes = Buffer.byteLength(text);
  if (bytes > max_chunks * PACKET.bytes || splitText(text).length > max_chunks) {
    throw new PermanentError(
      "too_large",
      `The text has ${bytes} bytes, and needs more than the ${max_chunks} packets that one message may take. Nothing was sent. Shorten it to about ${max_chunks * (PACKET.bytes - 20)} bytes.`,
    );
  }
  let link = await readLink(engine);
  for (
    const end = performance.now() + START_MILLISECONDS;
    link.state === "connecting" && !link.node && performance.now() < end;
    link = await readLink(engine)
  )
    await engine.pause(POLL_MILLISECONDS);
  if (link.channels?.length && !link.channels.some(({ index }) => index === channel))
    throw invalidArgument(
      `The radio has no channel ${channel}. It has: ${link.channels.map(({ index }) => index).join(", ")}.`,
    );
  const recipient = to === undefined ? BROADCAST : await resolveNode(engine.store, to);
  const route = {
    send_id,
    recipient,
    channel,
    public_key: null,
    expires_at: engine.clock() + Math.round(expiry_minutes * MINUTE),
  };
  return enqueue(engine, text, route, PACKET, 0);
}

/** Archives sanitized text and puts it in the outbox, unless its `send_id` is there already. */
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
  if (appended) announce(engine, appended);
  return row;
}
