import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { MINUTE } from "../core/clock.js";
import { messageOf } from "../core/errors.js";
import { log, logError } from "../core/log.js";
import { isLeased } from "../store/leases.js";
import { readState, writeState } from "../store/state.js";
import { Connection, type Radio } from "./connection.js";
import { openPort } from "./port.js";
import { type Codec, type FromRadio, loadCodec } from "./protocol.js";
import { Receiver } from "./receiver.js";
import { transmit } from "./transmitter.js";

// The link is the background job that connects to the radio, stores what the radio receives and sends the
// outbox. Several processes may share an archive, but only the process that has the job's lease (a lock that
// expires) is connected. The others read the link's state from the archive.

export interface Link extends Partial<Omit<Radio, "modem">> {
  /** "gave_way" means that the radio is being left to another client for a while. */
  state: "connecting" | "connected" | "disconnected" | "gave_way";
  reason: string | null;
}

const JOB_NAME = "mesh_link";
const STATE_PHRASES = { connected: "is connected", disconnected: "is disconnected", gave_way: "is paused" };
const TICK_MS = 100;
const PAUSE_AFTER_ERROR_MS = 5000;
const FIRST_RECONNECT_DELAY_MS = 500;
const MAX_RECONNECT_DELAY_MS = 15_000;
/** A radio on TCP serves one client, and evicts that client when another connects. If a TCP connection ends
 *  within this time, Carryover assumes that it was evicted. */
const SHORT_CONNECTION_MS = MINUTE;
/** After this many evictions in a row, the link gives way: it leaves the radio to the other client for a
 *  while. The pause doubles with each further eviction. */
const EVICTIONS_BEFORE_GIVING_WAY = 4;
const FIRST_GIVE_WAY_MS = MINUTE;
const MAX_GIVE_WAY_MS = 15 * MINUTE;

/** Returns the link's state, as last reported by the process that is connected to the radio. */
export async function readLink({ store, clock }: Engine): Promise<Link> {
  const link: Link | undefined = JSON.parse((await readState(store, JOB_NAME)) ?? "null") ?? undefined;
  if (link && (await isLeased(store, JOB_NAME, clock()))) return link;
  return { ...link, state: "connecting", reason: "No server holds the radio yet." };
}

/** Creates the job that keeps this process connected to the radio for as long as it has the lease. */
export function radioLinkJob(engine: Engine): Job {
  let failures = 0;
  let evictions = 0;
  let lastLogged = "";
  const report = async (state: Link["state"], reason: string | null, radio?: Radio): Promise<void> => {
    const { node, channels } = radio ?? (await readLink(engine));
    await engine.store.write((store) =>
      writeState(store, JOB_NAME, JSON.stringify({ state, reason, node, channels })),
    );
    if (state === "connecting" || lastLogged === state + reason) return;
    lastLogged = state + reason;
    log(
      reason ? "warn" : "info",
      `The radio link ${STATE_PHRASES[state]}. ${reason ?? ""}`.trim(),
      {},
      engine.logger,
    );
  };

  return {
    name: JOB_NAME,
    service: true,
    pending: async () => engine.config.mesh.url !== undefined,
    async step(signal) {
      const url = engine.config.mesh.url ?? "";
      if (failures + evictions === 0) await report("connecting", null);
      let connectedAt: number | undefined;
      const onRadioChange = (radio: Radio | undefined): Promise<void> => {
        connectedAt ??= radio && performance.now();
        return radio ? report("connected", null, radio) : report("connecting", "The radio has rebooted.");
      };
      const reason = await loadCodec()
        .then(async (codec) =>
          runConnection(
            engine,
            new Connection(await openPort(url, signal), codec),
            codec,
            signal,
            onRadioChange,
          ),
        )
        .catch(messageOf);
      if (signal.aborted) return;

      const wasShort = connectedAt !== undefined && performance.now() - connectedAt < SHORT_CONNECTION_MS;
      const wasEvicted = wasShort && url.startsWith("tcp") && url === engine.config.mesh.url;
      failures = connectedAt === undefined ? failures + 1 : 0;
      evictions = wasEvicted ? evictions + 1 : 0;
      if (evictions < EVICTIONS_BEFORE_GIVING_WAY) {
        await report("disconnected", reason);
        const delayMs = Math.min(
          FIRST_RECONNECT_DELAY_MS * 2 ** (failures + evictions),
          MAX_RECONNECT_DELAY_MS,
        );
        const jitter = 0.5 + Math.random() / 2;
        return engine.pause(delayMs * jitter, signal);
      }
      const giveWayMs = Math.min(
        FIRST_GIVE_WAY_MS * 2 ** (evictions - EVICTIONS_BEFORE_GIVING_WAY),
        MAX_GIVE_WAY_MS,
      );
      await report(
        "gave_way",
        "Another client keeps taking the radio, so Carryover will not connect " +
          `for ${giveWayMs / MINUTE} min. Messages stay queued.`,
      );
      await engine.pause(giveWayMs, signal);
    },
  };
}

/** Receives and transmits over a connection until it ends, and returns the reason why it ended. */
async function runConnection(
  engine: Engine,
  connection: Connection,
  codec: Codec,
  signal: AbortSignal,
  onRadioChange: (radio: Radio | undefined) => Promise<void>,
): Promise<string> {
  const receiver = new Receiver(engine, codec);
  const { url } = engine.config.mesh;
  /** Received messages wait here while the archive cannot be written. */
  const unstored: FromRadio[] = [];
  let reportedRadio: Radio | undefined;
  let ownNode: number | undefined;
  while (true) {
    if (signal.aborted || engine.config.mesh.url !== url)
      connection.close("The connection was closed, because the server is stopping or mesh.url has changed.");
    // The reason is read before the messages, so that the last messages are stored before the loop ends.
    const { radio, closeReason } = connection;
    ownNode = radio?.node ?? ownNode;
    unstored.push(...connection.takeReceived());
    try {
      if (ownNode) await receiver.storeAll(unstored, ownNode);
      if (radio !== reportedRadio) await onRadioChange(radio);
      reportedRadio = radio;
      if (radio && !connection.closeReason) await transmit(engine, connection, radio);
    } catch (error) {
      logError(error, { job: JOB_NAME }, engine.logger);
      await engine.pause(PAUSE_AFTER_ERROR_MS, signal);
    }
    if (closeReason) return closeReason;
    await engine.pause(TICK_MS, signal);
  }
}
