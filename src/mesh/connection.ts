import { randomInt } from "node:crypto";
import { frame, frameReader, readFrames } from "./frames.js";
import type { Port } from "./port.js";
import type { Codec, FromRadio, Modem } from "./protocol.js";

/** What the radio says of itself. Its keys come with this, and are never kept. */
export interface Radio {
  node: number;
  channels: { index: number; name: string }[];
  modem?: Modem;
}

const MILLISECONDS = {
  /** How long the radio may be silent when an answer is due. */
  answer: 5000,
  /** A radio drops a link that has been idle for 15 minutes. */
  heartbeat: 30_000,
};
const ATTEMPTS = 3;
/** The radio treats 69,420 and 69,421 as requests for only a part of its configuration. */
const FIRST_CONFIG_ID = 100_000;

/** One connection to a radio: its handshake, its heartbeat, and a queue of what it has sent. */
export class Connection {
  /** Set once the radio has sent its configuration, and unset while it reboots. */
  radio: Radio | undefined;
  /** Why it ended, once it has. */
  ended: string | undefined;
  readonly #received: FromRadio[] = [];
  readonly #timer: NodeJS.Timeout;
  #described: Radio = { node: 0, channels: [] };
  #configId = 0;
  #heardAt = performance.now();
  #unanswered = 0;
  /** Old firmware does not, and its silence then means nothing. */
  #answersHeartbeats = false;

  constructor(
    private readonly port: Port,
    private readonly codec: Codec,
  ) {
    readFrames(port.stream, frameReader(codec, "FromRadio"), (message) => this.#receive(message));
    for (const event of ["close", "error"])
      port.stream.once(event, () => this.close("The connection was lost."));
    this.#timer = setInterval(() => this.#check(), 1000).unref();
    this.#askForConfig();
  }

  /** What has come since the last call. */
  take(): FromRadio[] {
    return this.#received.splice(0);
  }

  send(kind: "packet" | "wantConfigId" | "heartbeat", value: unknown): void {
    if (!this.ended)
      this.port.stream.write(frame(this.codec.encode("ToRadio", { payloadVariant: { case: kind, value } })));
  }

  close(reason: string): void {
    if (this.ended) return;
    this.ended = reason;
    clearInterval(this.#timer);
    this.port.close();
  }

  #askForConfig(): void {
    [this.radio, this.#described, this.#configId] = [
      undefined,
      { node: 0, channels: [] },
      randomInt(FIRST_CONFIG_ID, 2 ** 32),
    ];
    this.send("wantConfigId", this.#configId);
  }

  #check(): void {
    const due =
      (this.radio ? MILLISECONDS.heartbeat : MILLISECONDS.answer) + this.#unanswered * MILLISECONDS.answer;
    if (performance.now() < this.#heardAt + due) return;
    if (this.radio && !this.#answersHeartbeats) this.#heardAt = performance.now();
    else this.#unanswered += 1;
    if (this.#unanswered > ATTEMPTS)
      this.close("The radio does not answer. Is it a Meshtastic radio, and is it on?");
    // Any nonce but 0 would make it broadcast.
    else if (this.radio) this.send("heartbeat", { nonce: 0 });
    else this.#askForConfig();
  }

  #receive(message: FromRadio): void {
    // Packets alone do not show that a handshake is getting on.
    if (this.radio || message.case !== "packet") [this.#heardAt, this.#unanswered] = [performance.now(), 0];
    if (message.case === "rebooted") this.#askForConfig();
    if (message.case === "myInfo") this.#described.node = message.value.myNodeNum;
    if (message.case === "channel" && message.value.role > 0)
      this.#described.channels.push({ index: message.value.index, name: message.value.settings?.name ?? "" });
    if (message.case === "config" && message.value.payloadVariant.case === "lora")
      this.#described.modem = message.value.payloadVariant.value;
    if (message.case === "configCompleteId" && message.value === this.#configId && this.#described.node)
      this.radio = this.#described;
    if (message.case === "queueStatus" && message.value.meshPacketId === 0) this.#answersHeartbeats = true;
    if (message.case === "packet" || message.case === "nodeInfo" || message.case === "queueStatus")
      this.#received.push(message);
  }
}
