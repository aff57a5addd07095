import { createHash } from "node:crypto";
import { type Appended, emitAppendEvents } from "../archive/append.js";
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
  UNITS_PER_DEGREE,
  type User,
} from "./protocol.js";
import { archiveText } from "./traffic.js";
import { recordAcknowledgement, recordFailure } from "./transmitter.js";

/** A radio whose clock was never set reports a time before this. */
const EARLIEST_VALID_TIME = Date.UTC(2020, 0);
/** The bot does not answer a message that is older than this, and its answers expire after this long. */
export const STALE_AFTER_MS = 5 * MINUTE;
const MAX_NAME_CHARACTERS = 60;
const PERSON_ID_CHARACTERS = 32;

interface TextOrigin {
  /** The time at which the radio received the text. */
  heardAt: number;
  /** The sender's name. */
  name: string;
  /** The sender's public key, if the packet was encrypted with it. */
  provenKey: string | undefined;
  /** The key that is on record for the sender's node. It is pinned: no later packet can replace it. */
  pinnedKey: string | undefined;
}

function hexKeyOf(bytes: Uint8Array): string | undefined {
  return bytes.length > 0 ? Buffer.from(bytes).toString("hex") : undefined;
}

function coordinatesOf({ latitudeI = 0, longitudeI = 0 }: Position = {}): Omit<NodeChanges, "number"> {
  return latitudeI || longitudeI
    ? { latitude: latitudeI / UNITS_PER_DEGREE, longitude: longitudeI / UNITS_PER_DEGREE }
    : {};
}

/** Stores the texts, node details and delivery reports that arrive from a radio. */
export class Receiver {
  constructor(
    private readonly engine: Engine,
    private readonly codec: Codec,
  ) {}

  /** Stores the messages and removes them from `pending`. After a temporary failure of the archive, it throws
   *  and leaves the rest in `pending`. A message that can never be stored is logged and dropped. */
  async storeAll(pending: FromRadio[], ownNode: number): Promise<void> {
    // All messages are first tried in one transaction, because a handshake brings hundreds of nodes. If that
    // fails, they are stored one by one to isolate the bad message.
    let batchSize = pending.length;
    while (pending.length > 0) {
      const batch = pending.slice(0, batchSize);
      try {
        await this.#storeBatch(batch, ownNode);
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

  async #storeBatch(messages: readonly FromRadio[], ownNode: number): Promise<void> {
    const texts = await this.engine.store.write(async (store) => {
      const appended: Appended[] = [];
      for (const message of messages) {
        const text = await this.#receive(store, message, ownNode);
        if (text) appended.push(text);
      }
      return appended;
    });
    for (const text of texts) emitAppendEvents(this.engine, text);
  }

  async #receive(store: Store, message: FromRadio, ownNode: number): Promise<Appended | undefined> {
    if (message.case === "packet") return this.#receivePacket(store, message.value, ownNode);
    if (message.case === "queueStatus" && message.value.res !== 0) {
      const { res, meshPacketId } = message.value;
      const failureOf = ({ public_key }: Outgoing) => queueFailure(res, public_key !== null);
      await recordFailure(store, meshPacketId, failureOf, this.engine.clock());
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
        ...coordinatesOf(position),
        ...(user && { ...this.#namesOf(user), public_key: hexKeyOf(user.publicKey) }),
      });
    }
    return undefined;
  }

  #namesOf({ longName, shortName }: User): Omit<NodeChanges, "number"> {
    const sanitize = (name: string): string | undefined =>
      new Sanitizer(this.engine).text(oneLine(name)).slice(0, MAX_NAME_CHARACTERS).toWellFormed() ||
      undefined;
    return { long_name: sanitize(longName), short_name: sanitize(shortName) };
  }

  async #receivePacket(store: Store, packet: Packet, ownNode: number): Promise<Appended | undefined> {
    const { from, rxTime, rxSnr, rxRssi, hopStart, hopLimit, payloadVariant } = packet;
    const data = payloadVariant.case === "decoded" ? payloadVariant.value : undefined;
    const now = this.engine.clock();
    if (data?.portnum === PORTS.routing) await this.#receiveRouting(store, data, from, ownNode);
    if (from === ownNode || from === 0 || from === BROADCAST) return undefined;

    const heardAt = 1000 * rxTime > EARLIEST_VALID_TIME ? Math.min(now, 1000 * rxTime) : now;
    const user = data?.portnum === PORTS.user ? this.codec.decode("User", data.payload) : undefined;
    const position =
      data?.portnum === PORTS.position ? this.codec.decode("Position", data.payload) : undefined;
    const provenKey = packet.pkiEncrypted ? hexKeyOf(packet.publicKey) : undefined;
    const storedNode = await findNode(store, from);
    const pinnedKey = storedNode?.public_key ?? provenKey ?? (user && hexKeyOf(user.publicKey));
    // A node announces its names and its key in a `user` packet. If that key differs from the pinned key, the
    // packet may be forged, so its names are ignored.
    const mayRename = user && (!storedNode?.public_key || hexKeyOf(user.publicKey) === pinnedKey);
    await saveNode(store, {
      number: from,
      public_key: pinnedKey,
      last_heard: Math.max(heardAt, storedNode?.last_heard ?? 0),
      snr: rxSnr || undefined,
      rssi: rxRssi || undefined,
      hops: hopStart > 0 ? hopStart - hopLimit : undefined,
      ...coordinatesOf(position),
      ...(mayRename && this.#namesOf(user)),
    });
    if (data?.portnum !== PORTS.text || (packet.to !== ownNode && packet.to !== BROADCAST)) return undefined;
    return this.#receiveText(store, packet, data, {
      heardAt,
      name: storedNode?.long_name ?? nodeId(from),
      provenKey,
      pinnedKey,
    });
  }

  /** Handles a routing packet, which acknowledges a packet that we sent or says why that packet failed. */
  async #receiveRouting(store: Store, data: Data, from: number, ownNode: number): Promise<void> {
    const routing = this.codec.decode("Routing", data.payload)?.variant;
    if (!routing) return;
    const code = routing.case === "errorReason" ? routing.value : 0;
    const now = this.engine.clock();
    if (code === 0) await recordAcknowledgement(store, data.requestId, from, now);
    else await recordFailure(store, data.requestId, () => routingFailure(code, from === ownNode), now);
  }

  /** Archives a text and adds it to the inbox, unless it is blank or a duplicate. */
  async #receiveText(
    store: Store,
    { from: sender, to, id: packet_id, channel }: Packet,
    data: Data,
    { heardAt, name, provenKey, pinnedKey }: TextOrigin,
  ): Promise<Appended | undefined> {
    const now = this.engine.clock();
    const direct = to !== BROADCAST;
    const text = Buffer.from(data.payload).toString();
    const public_key = (direct && provenKey) || null;
    // The bot keeps a separate memory for each `person`. Only a key proves who the sender is. A sender
    // without a key is identified by the claimed node number, the channel, and whether the text is direct.
    const person = createHash("sha256")
      .update(public_key ?? `${sender} ${direct} ${channel}`)
      .digest("hex")
      .slice(0, PERSON_ID_CHARACTERS);
    if (!/\S/.test(text) || (await hasPacket(store, { sender, packet_id, person }, now - DAY)))
      return undefined;
    const appended = await archiveText(
      this.engine,
      store,
      direct ? sender : BROADCAST,
      channel,
      plainMessage("user", text, heardAt, { name }),
    );
    await insertIncoming(store, {
      message_id: appended.messages[0]?.id ?? "",
      sender,
      packet_id,
      channel,
      direct: Number(direct),
      authenticated: Number(public_key !== null && public_key === pinnedKey),
      public_key,
      person,
      received_at: now,
      // The bot does not answer emoji reactions or stale texts.
      bot: data.emoji || heardAt < now - STALE_AFTER_MS ? "ignored" : "waiting",
    });
    return appended;
  }
}
