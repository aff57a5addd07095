import { randomInt } from "node:crypto";
import type { Engine } from "../archive/engine.js";
import { HOUR } from "../core/clock.js";
import { sum } from "../core/lists.js";
import { openOutgoing, updateOutgoing } from "../store/mesh.js";
import { readState, writeState } from "../store/state.js";
import type { Store } from "../store/store.js";
import type { Outgoing } from "../store/tables.js";
import { airtime } from "./airtime.js";
import type { Connection, Radio } from "./connection.js";
import { acknowledge, isSettled, NO_ANSWER, type Part, partsOf, refuse } from "./delivery.js";
import { PORTS } from "./protocol.js";

// The one queue. All its state is in the archive, so that a process that takes the radio over goes on with it.

/** The firmware drops a text that comes within 2 seconds of the last. */
const PACE_MILLISECONDS = 2200;
const AIRTIME = "mesh_airtime";

/** The time and the airtime of each packet of the last hour. */
export async function recentAirtime(store: Store, now: number): Promise<[number, number][]> {
  const all: [number, number][] = JSON.parse((await readState(store, AIRTIME)) ?? "[]");
  return all.filter(([time]) => time > now - HOUR && time <= now + PACE_MILLISECONDS);
}

function save(store: Store, row: Outgoing, parts: readonly Part[], now: number): Promise<void> {
  return updateOutgoing(store, row.key, {
    parts: JSON.stringify(parts),
    open: Number(!isSettled(row, parts, now)),
  });
}

/** Takes in an answer to a packet: 0 for an acknowledgement, or else an error's code. */
export async function noteAnswer(
  store: Store,
  id: number,
  from: number,
  code: number,
  now: number,
): Promise<void> {
  for (const row of await openOutgoing(store)) {
    const parts = partsOf(row, now);
    const part = parts.find(({ ids }) => ids.includes(id));
    if (!part) continue;
    if (code === 0) acknowledge(part, from === row.recipient ? "delivered" : "relayed");
    else if (part.ids.at(-1) === id) refuse(part, code, now);
    await save(store, row, parts, now);
  }
}

interface Plan {
  changed: { row: Outgoing; parts: Part[] }[];
  next?: { row: Outgoing; text: string; id: number; log: [number, number][] };
}

async function plan({ config, clock }: Engine, store: Store, radio: Radio): Promise<Plan> {
  const [now, result] = [clock(), { changed: [] } as Plan];
  const rows = await openOutgoing(store);
  const log = rows.length > 0 ? await recentAirtime(store, now) : [];
  let ready = now >= (log.at(-1)?.[0] ?? 0) + PACE_MILLISECONDS;
  for (const row of rows) {
    const parts = partsOf(row, now);
    for (const part of parts)
      if (part.status === "sent" && Math.abs(now - part.time) > 1000 * config.mesh.ack_seconds)
        refuse(part, NO_ANSWER, now);
    const part = parts.find(({ status }) => status === "queued");
    if (ready && part && part.time <= now && !isSettled(row, parts, now)) {
      ready = false;
      const cost = airtime(Buffer.byteLength(part.text), radio.modem);
      if (sum(log, ([, spent]) => spent) + cost > 1000 * config.mesh.airtime_seconds)
        part.reason = "It waits for the hourly allowance, mesh.airtime_seconds.";
      else {
        result.next = { row, text: part.text, id: randomInt(1, 2 ** 32), log: [...log, [now, cost]] };
        Object.assign(part, {
          status: "sent",
          time: now,
          ids: [...part.ids.slice(-9), result.next.id],
          reason: undefined,
        });
      }
    }
    if (JSON.stringify(parts) !== row.parts || isSettled(row, parts, now))
      result.changed.push({ row, parts });
  }
  return result;
}

/** Sends the next packet if one is due. It is marked as sent first, so no two processes can both send it. */
export async function transmit(engine: Engine, connection: Connection, radio: Radio): Promise<void> {
  if ((await plan(engine, engine.store, radio)).changed.length === 0) return;
  const next = await engine.store.write(async (store) => {
    const planned = await plan(engine, store, radio);
    for (const { row, parts } of planned.changed) await save(store, row, parts, engine.clock());
    if (planned.next) await writeState(store, AIRTIME, JSON.stringify(planned.next.log));
    return planned.next;
  });
  if (!next) return;
  const { recipient: to, channel, public_key } = next.row;
  connection.send("packet", {
    // The radio sends its errors to `from`.
    from: radio.node,
    to,
    channel,
    id: next.id,
    wantAck: true,
    ...(public_key && { pkiEncrypted: true, publicKey: Buffer.from(public_key, "hex") }),
    payloadVariant: { case: "decoded", value: { portnum: PORTS.text, payload: Buffer.from(next.text) } },
  });
}
