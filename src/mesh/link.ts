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

export interface Link extends Partial<Omit<Radio, "modem">> {
  state: "connecting" | "connected" | "disconnected" | "gave_way";
  reason: string | null;
}

const NAME = "mesh_link";
const TICK_MILLISECONDS = 100;
const RECONNECT_MILLISECONDS = { first: 500, longest: 15_000 };
/** A radio on TCP drops its client for each new one. After this many short connections running, another
 *  client must be taking it back each time, and is left alone for a while, longer each time. */
const RIVALRY = { evictions: 4, short: MINUTE, first: MINUTE, longest: 15 * MINUTE };

/** As the process that holds the radio last reported it. */
export async function readLink({ store, clock }: Engine): Promise<Link> {
  const link: Link | undefined = JSON.parse((await readState(store, NAME)) ?? "null") ?? undefined;
  if (link && (await isLeased(store, NAME, clock()))) return link;
  return { ...link, state: "connecting", reason: "No server holds the radio yet." };
}

/** Holds the radio, for as long as this process has the lease. */
export function radioLink(engine: Engine): Job {
  let failures = 0;
  let evictions = 0;
  let shown = "";
  const report = async (state: Link["state"], reason: string | null, radio?: Radio): Promise<void> => {
    const { node, channels } = radio ?? (await readLink(engine));
    await engine.store.write((store) =>
      writeState(store, NAME, JSON.stringify({ state, reason, node, channels })),
    );
    if (state !== "connecting" && shown !== state + reason)
      log(reason ? "warn" : "info", `The radio link is ${state}. ${reason ?? ""}`.trim(), {}, engine.logger);
    if (state !== "connecting") shown = state + reason;
  };

  return {
    name: NAME,
    service: true,
    pending: async () => engine.config.mesh.url !== undefined,
    async step(signal) {
      const url = engine.config.mesh.url ?? "";
      if (failures + evictions === 0) await report("connecting", null);
      let connectedAt: number | undefined;
      const onReady = (radio: Radio | undefined): Promise<void> => {
        connectedAt ??= radio && performance.now();
        return radio ? report("connected", null, radio) : report("connecting", "The radio has rebooted.");
      };
      const reason = await loadCodec()
        .then(async (codec) =>
          serve(engine, new Connection(await openPort(url, signal), codec), codec, signal, onReady),
        )
        .catch(messageOf);
      if (signal.aborted) return;

      const short = connectedAt !== undefined && performance.now() - connectedAt < RIVALRY.short;
      failures = connectedAt === undefined ? failures + 1 : 0;
      evictions = short && url.startsWith("tcp") && url === engine.config.mesh.url ? evictions + 1 : 0;
      if (evictions < RIVALRY.evictions) {
        await report("disconnected", reason);
        const wait = Math.min(
          RECONNECT_MILLISECONDS.first * 2 ** (failures + evictions),
          RECONNECT_MILLISECONDS.longest,
        );
        return engine.pause(wait * (0.5 + Math.random() / 2), signal);
      }
      const wait = Math.min(RIVALRY.first * 2 ** (evictions - RIVALRY.evictions), RIVALRY.longest);
      await report(
        "gave_way",
        `Another client keeps taking the radio, so it is left to that for ${wait / MINUTE} min. Messages stay queued.`,
      );
      await engine.pause(wait, signal);
    },
  };
}

/** Runs a connection until it ends, and returns why it did. */
async function serve(
  engine: Engine,
  connection: Connection,
  codec: Codec,
  signal: AbortSignal,
  onReady: (radio: Radio | undefined) => Promise<void>,
): Promise<string> {
  const receiver = new Receiver(engine, codec);
  const { url } = engine.config.mesh;
  /** What has come waits here while the archive cannot be written. */
  const unstored: FromRadio[] = [];
  let reported: Radio | undefined;
  let own: number | undefined;
  for (let ended: string | undefined; ; await engine.pause(TICK_MILLISECONDS, signal)) {
    if (signal.aborted || engine.config.mesh.url !== url) connection.close("It was given up.");
    ended = connection.ended;
    const { radio } = connection;
    own = radio?.node ?? own;
    unstored.push(...connection.take());
    try {
      if (own) await receiver.storeAll(unstored, own);
      if (radio !== reported) await onReady(radio);
      reported = radio;
      if (radio && !connection.ended) await transmit(engine, connection, radio);
    } catch (error) {
      logError(error, { job: NAME }, engine.logger);
      await engine.pause(RECONNECT_MILLISECONDS.longest / 3, signal);
    }
    if (ended) return ended;
  }
}
