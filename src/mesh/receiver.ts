import { createHash } from "node:crypto";
import { type Appended, announce } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { DAY, MINUTE } from "../core/clock.js";
import { asCarryoverError } from "../core/errors.js";
import { logError } from "../core/log.js";
import { plainMessage } from "../core/types.js";
import { findNode, hasPacket, insertIncoming, type NodeChanges, saveNode } from "../store/mesh.js";
import type { Store } from "../store/store.js";
import type { Outgoing } from "../store/tables.js";
import { oneLine } from "../text/fit.js";
import { queueFailure, routingFailure } from "./failures.js";
import {
  BROADCAST,
  type Codec,
  type Data,
  type FromRadio,
  nodeId,
  type Packet,
  PORTS,
  type Position,
  type User,
} from "./protocol.js";
import { archiveText } from "./traffic.js";
import { noteAcknowledgement, noteFailure } from "./transmitter.js";

/** A radio whose clock was never set reports a time before this. */
const SET_CLOCK = Date.UTC(2020, 0);
export const STALE_MILLISECONDS = 5 * MINUTE;

function keyOf(bytes: Uint8Array): string | undefined {
  return bytes.length > 0 ? Buffer.from(bytes).toString("hex") : undefined;
}

function placeOf({ latitudeI = 0, longitudeI = 0 }: Position = {}): Omit<NodeChanges, "number"> {
  return latitudeI || longitudeI ? { latitude: latitudeI / 1e7, longitude: longitudeI / 1e7 } : {};
}

/** Stores what a radio sends. */
export class Receiver {
  constructor(
    private readonly engine: Engine,
    private readonly codec: Codec,
  ) {}

  /** Stores the messages and removes them from `pending`. While the archive cannot be written, it throws and
   *  leaves them there. A message that can never be stored is logged and dropped. `own` is the radio's node. */
  async storeAll(pending: FromRadio[], own: number): Promise<void> {
    // One write for all is the fast way, since a handshake brings hundreds of nodes.
    let batchSize = pending.length;
    while (pending.length > 0) {
      const batch = pending.slice(0, batchSize);
      try {
        await this.#storeBatch(batch, own);
      } catch (error) {
        if (asCarryoverError(error).retryable) throw error;
        if (batch.length > 1) {
          batchSize = 1;
          continue;
        }
        logError(error, { job: "mesh_link" }, this.engine.logger);
      }
      pending.splice(0, batch.length);
    }
  }

  async #storeBatch(messages: readonly FromRadio[], own: number): Promise<void> {
    const texts = await this.engine.store.write(async (store) => {
      const appended: Appended[] = [];
      for (const message of messages) {
        const text = await this.#receive(store, message, own);
        if (text) appended.push(text);
      }
      return appended;
    });
    for (const text of texts) announce(this.engine, text);
  }

  async #receive(store: Store, message: FromRadio, own: number): Promise<Appended | undefined> {
    if (message.case === "packet") return this.#packet(store, message.value, own);
    if (message.case === "queueStatus" && message.value.res !== 0) {
      const { res, meshPacketId } = message.value;
      const failureOf = ({ public_key }: Outgoing) => queueFailure(res, public_key !== null);
      await noteFailure(store, meshPacketId, failureOf, this.engine.clock());
    }
    if (message.case === "nodeInfo") {
      const { num: number, user, position, snr, lastHeard, hopsAway: hops } = message.value;
      const last_heard =
        Math.max(1000 * lastHeard, (await findNode(store, number))?.last_heard ?? 0) || undefined;
      await saveNode(store, {
        number,
        last_heard,
        snr: snr || undefined,
        hops,
        ...placeOf(position),
        ...(user && { ...this.#names(user), public_key: keyOf(user.publicKey) }),
      });
    }
    return undefined;
  }

  #names({ longName, shortName }: User): Omit<NodeChanges, "number"> {
    const sanitize = (name: string): string | undefined =>
      new Sanitizer(this.engine).text(oneLine(name)).slice(0, 60).toWellFormed() || undefined;
    return { long_name: sanitize(longName), short_name: sanitize(shortName) };
  }

  async #packet(store: Store, packet: Packet, own: number): Promise<Appended | undefined> {
    const { from, rxTime, rxSnr, rxRssi, hopStart, hopLimit, payloadVariant } = packet;
    const data = payloadVariant.case === "decoded" ? payloadVariant.value : undefined;
    const now = this.engine.clock();
    if (data?.portnum === PORTS.routing) await this.#routing(store, data, from, own);
    if (from === own || from === 0 || from === BROADCAST) return undefined;

    const heard = 1000 * rxTime > SET_CLOCK ? Math.min(now, 1000 * rxTime) : now;
    const user = data?.portnum === PORTS.user ? this.codec.decode("User", data.payload) : undefined;
    const position =
      data?.portnum === PORTS.position ? this.codec.decode("Position", data.payload) : undefined;
    const proven = packet.pkiEncrypted ? keyOf(packet.publicKey) : undefined;
    const known = await findNode(store, from);
    const pinned = known?.public_key ?? proven ?? (user && keyOf(user.publicKey));
    await saveNode(store, {
      number: from,
      public_key: pinned,
      last_heard: Math.max(heard, known?.last_heard ?? 0),
      snr: rxSnr || undefined,
      rssi: rxRssi || undefined,
      hops: hopStart > 0 ? hopStart - hopLimit : undefined,
      ...placeOf(position),
      ...(user && (!known?.public_key || keyOf(user.publicKey) === pinned) && this.#names(user)),
    });
    if (data?.portnum !== PORTS.text || (packet.to !== own && packet.to !== BROADCAST)) return undefined;
    return this.#text(store, packet, data, { heard, name: known?.long_name ?? nodeId(from), proven, pinned });
  }

  /** A routing packet acknowledges one of ours, or says why it failed. */
  async #routing(store: Store, data: Data, from: number, own: number): Promise<void> {
    const routing = this.codec.decode("Routing", data.payload)?.variant;
    if (!routing) return;
    const code = routing.case === "errorReason" ? routing.value : 0;
    const now = this.engine.clock();
    if (code === 0) await noteAcknowledgement(store, data.requestId, from, now);
    else await noteFailure(store, data.requestId, () => routingFailure(code, from === own), now);
  }

  async #text(
    store: Store,
    { from: sender, to, id: packet_id, channel }: Packet,
    data: Data,
    {
      heard,
      name,
      proven,
      pinned,
    }: { heard: number; name: string; proven: string | undefined; pinned: string | undefined },
  ): Promise<Appended | undefined> {
    const now = this.engine.clock();
    const direct = to !== BROADCAST;
    const text = Buffer.from(data.payload).toString();
    const public_key = (direct && proven) || null;
    // Only a key proves a sender. Without one, all that can be told apart is a claimed id in one place.
    const person = createHash("sha256")
      .update(public_key ?? `${sender} ${direct} ${channel}`)
      .digest("hex")
      .slice(0, 32);
    if (!/\S/.test(text) || (await hasPacket(store, { sender, packet_id, person }, now - DAY)))
      return undefined;
    const appended = await archiveText(
      this.engine,
      store,
      direct ? sender : BROADCAST,
      channel,
      plainMessage("user", text, heard, { name }),
    );
    await insertIncoming(store, {
      message_id: appended.messages[0]?.id ?? "",
      sender,
      packet_id,
      channel,
      direct: Number(direct),
      authenticated: Number(public_key !== null && public_key === pinned),
      public_key,
      person,
      received_at: now,
      bot: data.emoji || heard < now - STALE_MILLISECONDS ? "ignored" : "waiting",
    });
    return appended;
  }
}
