import { randomInt } from "node:crypto";
import type { Engine } from "../archive/engine.js";
import { openOutgoing, updateOutgoing } from "../store/mesh.js";
import type { Store } from "../store/store.js";
import type { Outgoing } from "../store/tables.js";
import { estimateAirtimeMs } from "./airtime.js";
import {
  type LoggedPacket,
  MIN_PACKET_GAP_MS,
  readAirtimeLog,
  refundAirtime,
  usedMilliseconds,
  writeAirtimeLog,
} from "./airtime-log.js";
import type { Connection, Radio } from "./connection.js";
import { acknowledge, fail, isSettled, markSent, type Part, partsOf } from "./delivery.js";
import { type Failure, NO_ANSWER } from "./failures.js";
import { PORTS } from "./protocol.js";

// Sends the messages in the outbox, one packet at a time. All progress is stored in the archive, so another
// process that takes over the radio can continue.

interface OutboxEntry {
  row: Outgoing;
  parts: Part[];
}

function save(store: Store, { row, parts }: OutboxEntry, now: number): Promise<void> {
  return updateOutgoing(store, row.key, {
    parts: JSON.stringify(parts),
    open: Number(!isSettled(row, parts, now)),
  });
}

async function findPacket(
  store: Store,
  packetId: number,
  now: number,
): Promise<(OutboxEntry & { part: Part }) | undefined> {
  for (const row of await openOutgoing(store)) {
    const parts = partsOf(row, now);
    const part = parts.find(({ ids }) => ids.includes(packetId));
    if (part) return { row, parts, part };
  }
  return undefined;
}

/** Records that the node `from` has acknowledged a packet. */
export async function recordAcknowledgement(
  store: Store,
  packetId: number,
  from: number,
  now: number,
): Promise<void> {
  const found = await findPacket(store, packetId, now);
  if (!found) return;
  acknowledge(found.part, from === found.row.recipient ? "delivered" : "relayed");
  await save(store, found, now);
}

/** Records that a packet failed. `failureOf` gets the packet's message and returns the failure. If it returns
 *  undefined, nothing is recorded. */
export async function recordFailure(
  store: Store,
  packetId: number,
  failureOf: (message: Outgoing) => Failure | undefined,
  now: number,
): Promise<void> {
  const found = await findPacket(store, packetId, now);
  const failure = found && failureOf(found.row);
  if (!failure) return;
  if (failure.unsent) await refundAirtime(store, packetId, now);
  // A failure of an earlier attempt can arrive after the retry was sent. It must not fail the retry.
  if (found.part.ids.at(-1) === packetId) fail(found.part, failure, now);
  await save(store, found, now);
}

interface Plan {
  /** The messages that need to be saved. */
  changed: OutboxEntry[];
  /** The packet to send now, and the airtime log with that packet in it. */
  next?: { row: Outgoing; text: string; id: number; log: LoggedPacket[] };
}

/** Decides which parts have timed out and which packet to send next. It writes nothing. */
async function planNextPacket({ config, clock }: Engine, store: Store, radio: Radio): Promise<Plan> {
  const now = clock();
  const plan: Plan = { changed: [] };
  const rows = await openOutgoing(store);
  const log = rows.length > 0 ? await readAirtimeLog(store, now) : [];
  let maySend = now >= (log.at(-1)?.time ?? 0) + MIN_PACKET_GAP_MS;
  for (const row of rows) {
    const parts = partsOf(row, now);
    for (const part of parts) {
      const isOverdue = Math.abs(now - part.time) > 1000 * config.mesh.ack_seconds;
      if (part.status === "sent" && isOverdue) fail(part, NO_ANSWER, now);
    }
    const part = parts.find(({ status }) => status === "queued");
    if (maySend && part && part.time <= now && !isSettled(row, parts, now)) {
      maySend = false;
      const milliseconds = estimateAirtimeMs(Buffer.byteLength(part.text), radio.modem);
      if (usedMilliseconds(log) + milliseconds > 1000 * config.mesh.airtime_seconds) {
        part.reason = "It waits for the hourly allowance, mesh.airtime_seconds.";
      } else {
        const id = randomInt(1, 2 ** 32);
        markSent(part, id, now);
        plan.next = { row, text: part.text, id, log: [...log, { time: now, milliseconds, id }] };
      }
    }
    if (JSON.stringify(parts) !== row.parts || isSettled(row, parts, now)) plan.changed.push({ row, parts });
  }
  return plan;
}

/** Sends the next packet if one is due. The packet is first marked as sent in the archive, so that two
 *  processes cannot both send it. */
export async function transmit(engine: Engine, connection: Connection, radio: Radio): Promise<void> {
  // This runs ten times a second, so it first checks without a write transaction whether there is work.
  if ((await planNextPacket(engine, engine.store, radio)).changed.length === 0) return;
  const next = await engine.store.write(async (store) => {
    const plan = await planNextPacket(engine, store, radio);
    for (const entry of plan.changed) await save(store, entry, engine.clock());
    if (plan.next) await writeAirtimeLog(store, plan.next.log);
    return plan.next;
  });
  if (!next) return;
  const { recipient, channel, public_key } = next.row;
  connection.send("packet", {
    // The radio addresses its error reports to `from`, so they are lost unless `from` is the radio's own
    // node.
    from: radio.node,
    to: recipient,
    channel,
    id: next.id,
    wantAck: true,
    ...(public_key && { pkiEncrypted: true, publicKey: Buffer.from(public_key, "hex") }),
    payloadVariant: { case: "decoded", value: { portnum: PORTS.text, payload: Buffer.from(next.text) } },
  });
}
