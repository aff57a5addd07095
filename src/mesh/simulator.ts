import { createHash, randomInt } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";
import type { Duplex } from "node:stream";
import { frame, frameReader, readFrames } from "./frames.js";
import {
  BROADCAST,
  type Codec,
  loadCodec,
  nodeId,
  type Packet,
  PORTS,
  type ToRadio,
  UNITS_PER_DEGREE,
} from "./protocol.js";

/** Another node of the simulated mesh. */
export interface SimulatedNode {
  number: number;
  name: string;
  position?: [latitude: number, longitude: number];
}

/** A text that the client put on the air. */
export interface Transmission {
  text: string;
  /** The recipient's node number, or 0xffffffff for a broadcast. */
  to: number;
  channel: number;
  /** The value of `performance.now()` when the text was sent. */
  time: number;
}

/** The options of `Simulator.say`. By default, the first node sends the text as an encrypted direct
 *  message. */
export interface SayOptions {
  /** The sender's node number. */
  from?: number | undefined;
  /** The channel on which to broadcast the text, instead of sending it directly. */
  channel?: number | undefined;
  /** Whether to send the text in the node's name but without its key, as anyone with the channel's key
   *  could. */
  forged?: boolean | undefined;
  /** Packet fields that override the defaults. */
  packet?: Partial<Packet>;
  /** If this is not 0, the text is an emoji reaction. */
  emoji?: number;
}

const OWN_NODE: SimulatedNode = { number: 0x0c0ffee0, name: "Base" };
const CHANNELS = ["LongFast", "Orchard"];
const CHANNEL_SLOTS = 8;
const CHANNEL_ROLES = { disabled: 0, primary: 1, secondary: 2 };
const QUEUE_LENGTH = 16;

// These limits are the same as the firmware's.
const MAX_BROADCAST_BYTES = 232;
const MAX_DIRECT_BYTES = 220;
/** A text that is larger than this is dropped without an error. */
const MAX_PAYLOAD_BYTES = 233;
const MIN_TEXT_GAP_MS = 2000;
/** How many of the latest packet ids are remembered, to drop duplicates. */
const MAX_RECENT_IDS = 20;
/** How many received packets are kept while no client is connected. */
const MAX_UNDELIVERED_PACKETS = 32;

/** The firmware's `Routing.Error` codes. */
const ERROR = { noChannel: 6, tooLarge: 7, dutyCycle: 9, wrongKey: 34, rateLimit: 38, noKey: 39 };
/** The routing errors that the firmware detects before it sends. It reports each of them twice: in the queue
 *  status and in a routing packet. */
const ERRORS_BEFORE_SENDING = [ERROR.noChannel, ERROR.tooLarge, ERROR.dutyCycle, ERROR.wrongKey, ERROR.noKey];
/** The failures that the firmware reports only in the queue status. */
const QUEUE_ERRORS = { queue_full: 32, transmitter_off: 34 };

/** A simulated failure to send a text. With "lost", no acknowledgement comes. With "relayed", only a relaying
 *  node acknowledges the text. With "queue_full" or "transmitter_off", the radio refuses the text. A number
 *  is the code of a routing error. */
export type Mishap = "lost" | "relayed" | keyof typeof QUEUE_ERRORS | number;

const fakeKeyOf = (number: number): Buffer => createHash("sha256").update(String(number)).digest();
const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

function channelRoleOf(index: number): number {
  if (index >= CHANNELS.length) return CHANNEL_ROLES.disabled;
  return index === 0 ? CHANNEL_ROLES.primary : CHANNEL_ROLES.secondary;
}

/**
 * A simulated Meshtastic radio and the mesh around it, for trying Carryover without hardware. It speaks the
 * real protocol, and emits a "text" event for each text that its client puts on the air.
 *
 * @example
 * const radio = await Simulator.create();
 * const url = await radio.listen();
 * radio.on("text", ({ text }) => console.log(text));
 * // Open a Memory whose setting `mesh.url` is `url`, and then:
 * radio.say("The ford is dry.");
 * radio.close();
 */
export class Simulator extends EventEmitter<{ text: [Transmission] }> {
  /** The other nodes of the mesh. A client learns of them when it connects. */
  readonly nodes: SimulatedNode[] = [
    { number: 0xa1b2c3d4, name: "Hilltop", position: [59.9139, 10.7522] },
    { number: 0x0badcafe, name: "Valley" },
  ];
  /** The failures to simulate. Each text that the client sends uses up the first entry. */
  readonly mishaps: Mishap[] = [];
  /** The number of the radio's LoRa preset. The default is LongFast. */
  modemPreset = 0;
  /** Bytes that are written before each frame, to imitate log output or a bad cable. */
  noise: Uint8Array = new Uint8Array();
  #client: Duplex | undefined;
  #isConfigured = false;
  #server: Server | undefined;
  #undelivered: object[] = [];
  #recentPacketIds: number[] = [];
  #lastTextAt = -Infinity;

  private constructor(private readonly codec: Codec) {
    super();
  }

  /** Creates a simulator. It needs the optional package `@meshtastic/protobufs`. */
  static async create(): Promise<Simulator> {
    return new Simulator(await loadCodec());
  }

  /** Listens on a TCP port of 127.0.0.1, by default on a free port. Returns the address to use as
   *  `mesh.url`. */
  async listen(port = 0): Promise<string> {
    this.#server = createServer({ noDelay: true }, (socket) => this.attach(socket));
    await once(this.#server.listen(port, "127.0.0.1"), "listening");
    return `tcp://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  /** Stops listening, and disconnects the client. */
  close(): void {
    this.#server?.close();
    this.#client?.destroy();
  }

  /** Serves a client over any stream, such as a serial port. Like a real radio, the simulator has only one
   *  client, so it disconnects the previous client. */
  attach(client: Duplex): void {
    this.#client?.destroy();
    this.#client = client;
    this.#isConfigured = false;
    client.on("error", () => client.destroy());
    readFrames(
      client,
      frameReader(this.codec, "ToRadio"),
      (message) => client === this.#client && this.#handle(message),
    );
  }

  /** Tells the client that the radio has rebooted. Packets are held back until the client repeats its
   *  handshake. */
  reboot(): void {
    this.#write("rebooted", true);
    this.#isConfigured = false;
  }

  /**
   * Simulates a text that arrives from another node.
   *
   * @example
   * radio.say("Hello"); // a direct message from the first node
   * radio.say("Hello all", { channel: 0 }); // a broadcast
   */
  say(
    text: string,
    { from = this.nodes[0]?.number ?? 0, channel, forged, packet, emoji }: SayOptions = {},
  ): void {
    const encrypted = channel === undefined && !forged && { pkiEncrypted: true, publicKey: fakeKeyOf(from) };
    const reception = { rxSnr: 6.25, rxRssi: -87, hopStart: 3, hopLimit: 2 };
    this.#deliver(
      {
        from,
        to: channel === undefined ? OWN_NODE.number : BROADCAST,
        channel,
        ...reception,
        ...encrypted,
        ...packet,
      },
      { portnum: PORTS.text, payload: Buffer.from(text), emoji },
    );
  }

  #write(kind: string, value: unknown): void {
    this.#client?.write(
      Buffer.concat([
        this.noise,
        frame(this.codec.encode("FromRadio", { payloadVariant: { case: kind, value } })),
      ]),
    );
  }

  #deliver(fields: object, data: object): void {
    const packet = {
      id: randomInt(1, 2 ** 32),
      rxTime: nowInSeconds(),
      ...fields,
      payloadVariant: { case: "decoded", value: data },
    };
    if (this.#isConfigured && this.#client?.writable) this.#write("packet", packet);
    else this.#undelivered = [...this.#undelivered, packet].slice(-MAX_UNDELIVERED_PACKETS);
  }

  #handle(message: ToRadio): void {
    if (message.case === "wantConfigId") this.#sendConfig(message.value);
    if (message.case === "disconnect") this.#isConfigured = false;
    if (message.case === "heartbeat") this.#sendQueueStatus(0, 0);
    if (message.case === "packet") this.#transmit(message.value);
  }

  #sendQueueStatus(meshPacketId: number, res: number): void {
    this.#write("queueStatus", {
      res,
      free: res === QUEUE_ERRORS.queue_full ? 0 : QUEUE_LENGTH,
      maxlen: QUEUE_LENGTH,
      meshPacketId,
    });
  }

  #sendConfig(id: number): void {
    this.#write("myInfo", { myNodeNum: OWN_NODE.number });
    this.#write("metadata", { firmwareVersion: "2.7.26.simulated", hasPKC: true });
    for (const { number, name, position } of [OWN_NODE, ...this.nodes]) {
      const user = {
        id: nodeId(number),
        longName: name,
        shortName: name.slice(0, 4),
        publicKey: fakeKeyOf(number),
      };
      const place = position && {
        latitudeI: Math.round(position[0] * UNITS_PER_DEGREE),
        longitudeI: Math.round(position[1] * UNITS_PER_DEGREE),
      };
      this.#write("nodeInfo", { num: number, user, position: place, snr: 5.5, lastHeard: nowInSeconds() });
    }
    for (let index = 0; index < CHANNEL_SLOTS; index += 1)
      this.#write("channel", {
        index,
        role: channelRoleOf(index),
        settings: { name: CHANNELS[index], psk: fakeKeyOf(index) },
      });
    this.#write("config", {
      payloadVariant: {
        case: "lora",
        value: { usePreset: true, modemPreset: this.modemPreset, hopLimit: 3, txEnabled: true },
      },
    });
    this.#write("configCompleteId", id);
    this.#isConfigured = true;
    for (const packet of this.#undelivered.splice(0)) this.#write("packet", packet);
  }

  /** Handles a packet from the client as the firmware's `PhoneAPI::handleToRadioPacket` and
   *  `MeshService::sendToMesh` do: the queue status is sent first, and any routing packets follow. */
  #transmit(packet: Packet): void {
    const { id, from, to, channel, wantAck, payloadVariant: body } = packet;
    if (this.#recentPacketIds.includes(id)) return;
    this.#recentPacketIds = [...this.#recentPacketIds, id].slice(-MAX_RECENT_IDS);
    if (body.case !== "decoded" || body.value.portnum !== PORTS.text)
      return void this.#sendQueueStatus(id, 0);
    const { payload } = body.value;
    if (payload.length > MAX_PAYLOAD_BYTES) return;

    const time = performance.now();
    const isTooSoon = time < this.#lastTextAt + MIN_TEXT_GAP_MS;
    if (!isTooSoon) this.#lastTextAt = time;
    const mishap = isTooSoon
      ? ERROR.rateLimit
      : (this.#validate(packet, payload.length) ?? this.mishaps.shift());
    if (mishap === "queue_full" || mishap === "transmitter_off")
      return void this.#sendQueueStatus(id, QUEUE_ERRORS[mishap]);
    if (typeof mishap === "number") {
      this.#sendQueueStatus(id, ERRORS_BEFORE_SENDING.includes(mishap) ? mishap : 0);
      // The firmware addresses a rate limit error to the packet's `from`, so the client gets the error only
      // if it set `from` to the radio's node.
      if (!isTooSoon || from === OWN_NODE.number) this.#sendRoutingPacket(id, OWN_NODE.number, mishap);
      return;
    }
    this.#sendQueueStatus(id, 0);
    this.emit("text", { text: Buffer.from(payload).toString(), to, channel, time });
    if (!wantAck || mishap === "lost") return;
    // An acknowledgement from the radio's own node means "relayed", and one from the recipient "delivered".
    this.#sendRoutingPacket(id, OWN_NODE.number, 0);
    if (to !== BROADCAST && mishap !== "relayed") this.#sendRoutingPacket(id, to, 0);
  }

  /** Sends the client a routing packet. The code 0 is an acknowledgement. */
  #sendRoutingPacket(requestId: number, from: number, code: number): void {
    const payload = this.codec.encode("Routing", { variant: { case: "errorReason", value: code } });
    this.#deliver({ from, to: OWN_NODE.number }, { portnum: PORTS.routing, requestId, payload });
  }

  /** If the firmware would reject this packet, returns the code of the routing error. */
  #validate({ to, channel, pkiEncrypted, publicKey }: Packet, bytes: number): number | undefined {
    if (channel >= CHANNELS.length) return ERROR.noChannel;
    if (bytes > (to === BROADCAST ? MAX_BROADCAST_BYTES : MAX_DIRECT_BYTES)) return ERROR.tooLarge;
    if (to !== BROADCAST && !this.nodes.some(({ number }) => number === to)) return ERROR.noKey;
    return pkiEncrypted && publicKey.length > 0 && !fakeKeyOf(to).equals(publicKey)
      ? ERROR.wrongKey
      : undefined;
  }
}
