import { createHash, randomInt } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";
import type { Duplex } from "node:stream";
import { frame, frameReader, readFrames } from "./frames.js";
import { BROADCAST, type Codec, loadCodec, nodeId, type Packet, PORTS, type ToRadio } from "./protocol.js";

export interface SimulatedNode {
  number: number;
  name: string;
  position?: [number, number];
}

/** A text that the client put on the air. */
export interface Transmission {
  text: string;
  to: number;
  channel: number;
  time: number;
}

/** Who says a text, and how. By default the first node does, directly and encrypted. */
export interface Speaking {
  from?: number | undefined;
  /** Broadcasts it on this channel. */
  channel?: number | undefined;
  /** Sends it as anyone with the channel's key could: unencrypted, in that node's name. */
  forged?: boolean | undefined;
  /** Fields of the packet and of its data, in place of the usual ones. */
  packet?: Partial<Packet>;
  emoji?: number;
}

const OWN: SimulatedNode = { number: 0x0c0ffee0, name: "Base" };
const CHANNELS = ["LongFast", "Orchard"];
/** The firmware's limits. */
const LIMIT = { broadcast: 232, direct: 220, vanishes: 233, paceMilliseconds: 2000, ids: 20, waiting: 32 };
const ERROR = { noChannel: 6, tooLarge: 7, dutyCycle: 9, wrongKey: 34, rateLimit: 38, noKey: 39 };
/** The routing errors that the firmware finds before it sends, and so gives in the queue status as well. */
const FOUND_BEFORE_SENDING = [ERROR.noChannel, ERROR.tooLarge, ERROR.dutyCycle, ERROR.wrongKey, ERROR.noKey];
/** The failures that the firmware gives in the queue status alone. */
const QUEUE_ERRORS = { queue_full: 32, transmitter_off: 34 };

/** What can happen to a text in place of its delivery: "lost" for an acknowledgement that never comes,
 *  "relayed" for only the relay's, a failure of the radio's queue, or the code of a routing error. */
export type Mishap = "lost" | "relayed" | keyof typeof QUEUE_ERRORS | number;

const keyOf = (number: number): Buffer => createHash("sha256").update(String(number)).digest();
const seconds = (): number => Math.floor(Date.now() / 1000);

/** A radio that speaks the real protocol, and the mesh around it. */
export class Simulator extends EventEmitter<{ text: [Transmission] }> {
  readonly nodes: SimulatedNode[] = [
    { number: 0xa1b2c3d4, name: "Hilltop", position: [59.9139, 10.7522] },
    { number: 0x0badcafe, name: "Valley" },
  ];
  /** What happens to the next texts, one mishap for each. */
  readonly mishaps: Mishap[] = [];
  /** The number of the radio's LoRa preset. The default is LongFast. */
  modemPreset = 0;
  /** Written before each frame, as a log or a bad cable would. */
  noise: Uint8Array = new Uint8Array();
  #client: Duplex | undefined;
  #configured = false;
  #server: Server | undefined;
  #waiting: object[] = [];
  #ids: number[] = [];
  #lastText = -Infinity;

  private constructor(private readonly codec: Codec) {
    super();
  }

  static async create(): Promise<Simulator> {
    return new Simulator(await loadCodec());
  }

  /** Returns its address, as `mesh.url` takes it. */
  async listen(port = 0): Promise<string> {
    this.#server = createServer({ noDelay: true }, (socket) => this.attach(socket));
    await once(this.#server.listen(port, "127.0.0.1"), "listening");
    return `tcp://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.#server?.close();
    this.#client?.destroy();
  }

  /** A radio has one client: a new one evicts the last. */
  attach(client: Duplex): void {
    this.#client?.destroy();
    this.#client = client;
    this.#configured = false;
    client.on("error", () => client.destroy());
    readFrames(
      client,
      frameReader(this.codec, "ToRadio"),
      (message) => client === this.#client && this.#handle(message),
    );
  }

  reboot(): void {
    this.#write("rebooted", true);
    this.#configured = false;
  }

  say(
    text: string,
    { from = this.nodes[0]?.number ?? 0, channel, forged, packet, emoji }: Speaking = {},
  ): void {
    const encrypted = channel === undefined && !forged && { pkiEncrypted: true, publicKey: keyOf(from) };
    const radio = { rxSnr: 6.25, rxRssi: -87, hopStart: 3, hopLimit: 2 };
    this.#deliver(
      {
        from,
        to: channel === undefined ? OWN.number : BROADCAST,
        channel,
        ...radio,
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
      rxTime: seconds(),
      ...fields,
      payloadVariant: { case: "decoded", value: data },
    };
    if (this.#configured && this.#client?.writable) this.#write("packet", packet);
    else this.#waiting = [...this.#waiting, packet].slice(-LIMIT.waiting);
  }

  #handle(message: ToRadio): void {
    if (message.case === "wantConfigId") this.#describe(message.value);
    if (message.case === "disconnect") this.#configured = false;
    if (message.case === "heartbeat") this.#queueStatus(0, 0);
    if (message.case === "packet") this.#transmit(message.value);
  }

  #queueStatus(meshPacketId: number, res: number): void {
    this.#write("queueStatus", {
      res,
      free: res === QUEUE_ERRORS.queue_full ? 0 : 16,
      maxlen: 16,
      meshPacketId,
    });
  }

  #describe(id: number): void {
    this.#write("myInfo", { myNodeNum: OWN.number });
    this.#write("metadata", { firmwareVersion: "2.7.26.simulated", hasPKC: true });
    for (const { number, name, position } of [OWN, ...this.nodes]) {
      const user = {
        id: nodeId(number),
        longName: name,
        shortName: name.slice(0, 4),
        publicKey: keyOf(number),
      };
      const place = position && {
        latitudeI: Math.round(position[0] * 1e7),
        longitudeI: Math.round(position[1] * 1e7),
      };
      this.#write("nodeInfo", { num: number, user, position: place, snr: 5.5, lastHeard: seconds() });
    }
    for (let index = 0; index < 8; index += 1)
      this.#write("channel", {
        index,
        role: index < CHANNELS.length ? Math.min(2, index + 1) : 0,
        settings: { name: CHANNELS[index], psk: keyOf(index) },
      });
    this.#write("config", {
      payloadVariant: {
        case: "lora",
        value: { usePreset: true, modemPreset: this.modemPreset, hopLimit: 3, txEnabled: true },
      },
    });
    this.#write("configCompleteId", id);
    this.#configured = true;
    for (const packet of this.#waiting.splice(0)) this.#write("packet", packet);
  }

  /** Follows `PhoneAPI::handleToRadioPacket` and `MeshService::sendToMesh`: the queue status comes first, and
   *  then any routing packets. */
  #transmit(packet: Packet): void {
    const { id, from, to, channel, wantAck, payloadVariant: body } = packet;
    if (this.#ids.includes(id)) return;
    this.#ids = [...this.#ids, id].slice(-LIMIT.ids);
    if (body.case !== "decoded" || body.value.portnum !== PORTS.text) return void this.#queueStatus(id, 0);
    const { payload } = body.value;
    if (payload.length > LIMIT.vanishes) return;

    const time = performance.now();
    const isTooSoon = time < this.#lastText + LIMIT.paceMilliseconds;
    if (!isTooSoon) this.#lastText = time;
    const mishap = isTooSoon
      ? ERROR.rateLimit
      : (this.#refusal(packet, payload.length) ?? this.mishaps.shift());
    if (mishap === "queue_full" || mishap === "transmitter_off")
      return void this.#queueStatus(id, QUEUE_ERRORS[mishap]);
    if (typeof mishap === "number") {
      this.#queueStatus(id, FOUND_BEFORE_SENDING.includes(mishap) ? mishap : 0);
      // The firmware sends the error of its rate limit to the packet's own `from`.
      if (!isTooSoon || from === OWN.number) this.#answer(id, OWN.number, mishap);
      return;
    }
    this.#queueStatus(id, 0);
    this.emit("text", { text: Buffer.from(payload).toString(), to, channel, time });
    if (!wantAck || mishap === "lost") return;
    this.#answer(id, OWN.number, 0);
    if (to !== BROADCAST && mishap !== "relayed") this.#answer(id, to, 0);
  }

  /** Sends the client a routing packet. The code 0 is an acknowledgement. */
  #answer(requestId: number, from: number, code: number): void {
    const payload = this.codec.encode("Routing", { variant: { case: "errorReason", value: code } });
    this.#deliver({ from, to: OWN.number }, { portnum: PORTS.routing, requestId, payload });
  }

  #refusal({ to, channel, pkiEncrypted, publicKey }: Packet, bytes: number): number | undefined {
    if (channel >= CHANNELS.length) return ERROR.noChannel;
    if (bytes > (to === BROADCAST ? LIMIT.broadcast : LIMIT.direct)) return ERROR.tooLarge;
    if (to !== BROADCAST && !this.nodes.some(({ number }) => number === to)) return ERROR.noKey;
    return pkiEncrypted && publicKey.length > 0 && !keyOf(to).equals(publicKey) ? ERROR.wrongKey : undefined;
  }
}
