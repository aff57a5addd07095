import { randomInt } from "node:crypto";
import { frame, frameReader, readFrames } from "./frames.js";
import type { Port } from "./port.js";
import type { Codec, FromRadio, Modem } from "./protocol.js";

/** The parts of a radio's configuration that Carryover uses. The radio also sends its encryption keys, which
 *  are never kept. */
export interface Radio {
  /** The radio's own node number. */
  node: number;
  channels: { index: number; name: string }[];
  modem?: Modem;
}

/** How long the radio may take to answer a heartbeat or a request for its configuration. */
const ANSWER_TIMEOUT_MS = 5000;
/** A heartbeat is sent after this much silence, because a radio drops a link that is idle for 15 minutes. */
const HEARTBEAT_INTERVAL_MS = 30_000;
const CHECK_INTERVAL_MS = 1000;
/** The connection is closed after this many requests in a row got no answer. */
const MAX_UNANSWERED_REQUESTS = 3;
/** A request for the configuration gets a random id that is at least this number. That avoids the ids 69,420
 *  and 69,421, which ask the radio for only a part of its configuration. */
const FIRST_CONFIG_ID = 100_000;

/** One connection to a radio. It does the handshake, in which the radio sends its configuration, keeps the
 *  link alive with heartbeats, and queues the messages that the radio sends. */
export class Connection {
  /** The radio's configuration. It is undefined until the handshake is complete, and while the radio
   *  reboots. */
  radio: Radio | undefined;
  /** The reason why the connection ended, or undefined while it is open. */
  closeReason: string | undefined;
  readonly #received: FromRadio[] = [];
  readonly #timer: NodeJS.Timeout;
  /** The configuration that has arrived so far in the current handshake. */
  #pendingRadio: Radio = { node: 0, channels: [] };
  #configId = 0;
  #lastHeardAt = performance.now();
  #unansweredRequests = 0;
  /** Whether the radio has ever answered a heartbeat. Old firmware never does, so its silence is no sign of a
   *  lost connection. */
  #answersHeartbeats = false;

  constructor(
    private readonly port: Port,
    private readonly codec: Codec,
  ) {
    readFrames(port.stream, frameReader(codec, "FromRadio"), (message) => this.#receive(message));
    for (const event of ["close", "error"])
      port.stream.once(event, () => this.close("The connection was lost."));
    this.#timer = setInterval(() => this.#checkAlive(), CHECK_INTERVAL_MS).unref();
    this.#requestConfig();
  }

  /** Returns the messages that have arrived since the last call. */
  takeReceived(): FromRadio[] {
    return this.#received.splice(0);
  }

  send(kind: "packet" | "wantConfigId" | "heartbeat", value: unknown): void {
    if (!this.closeReason)
      this.port.stream.write(frame(this.codec.encode("ToRadio", { payloadVariant: { case: kind, value } })));
  }

  close(reason: string): void {
    if (this.closeReason) return;
    this.closeReason = reason;
    clearInterval(this.#timer);
    this.port.close();
  }

  #requestConfig(): void {
    this.radio = undefined;
    this.#pendingRadio = { node: 0, channels: [] };
    this.#configId = randomInt(FIRST_CONFIG_ID, 2 ** 32);
    this.send("wantConfigId", this.#configId);
  }

  /** Prompts a radio that has been silent for too long, and closes the connection if it stays silent. */
  #checkAlive(): void {
    const firstWaitMs = this.radio ? HEARTBEAT_INTERVAL_MS : ANSWER_TIMEOUT_MS;
    const allowedSilenceMs = firstWaitMs + this.#unansweredRequests * ANSWER_TIMEOUT_MS;
    if (performance.now() < this.#lastHeardAt + allowedSilenceMs) return;
    if (this.radio && !this.#answersHeartbeats) this.#lastHeardAt = performance.now();
    else this.#unansweredRequests += 1;

    if (this.#unansweredRequests > MAX_UNANSWERED_REQUESTS) {
      this.close("The radio does not answer. Check that it is a Meshtastic radio, and that it is on.");
    } else if (this.radio) {
      // Any nonce other than 0 would make the radio send a broadcast.
      this.send("heartbeat", { nonce: 0 });
    } else {
      this.#requestConfig();
    }
  }

  #receive(message: FromRadio): void {
    // During a handshake, mesh packets do not count as an answer, because they can arrive even if the
    // handshake is stuck.
    if (this.radio || message.case !== "packet") {
      this.#lastHeardAt = performance.now();
      this.#unansweredRequests = 0;
    }
    if (message.case === "rebooted") this.#requestConfig();
    if (message.case === "myInfo") this.#pendingRadio.node = message.value.myNodeNum;
    // The role 0 marks a disabled channel.
    if (message.case === "channel" && message.value.role > 0)
      this.#pendingRadio.channels.push({
        index: message.value.index,
        name: message.value.settings?.name ?? "",
      });
    if (message.case === "config" && message.value.payloadVariant.case === "lora")
      this.#pendingRadio.modem = message.value.payloadVariant.value;
    if (message.case === "configCompleteId" && message.value === this.#configId && this.#pendingRadio.node)
      this.radio = this.#pendingRadio;
    // The radio answers a heartbeat with a queue status that names no packet.
    if (message.case === "queueStatus" && message.value.meshPacketId === 0) this.#answersHeartbeats = true;
    if (message.case === "packet" || message.case === "nodeInfo" || message.case === "queueStatus")
      this.#received.push(message);
  }
}
