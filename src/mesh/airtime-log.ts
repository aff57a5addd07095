import { HOUR } from "../core/clock.js";
import { sum } from "../core/lists.js";
import { readState, writeState } from "../store/state.js";
import type { Store } from "../store/store.js";

// The airtime log lists the packets that were sent in the last hour, and how long each was on the air. It is
// stored in the archive, so that the hourly limit (`mesh.airtime_seconds`) also holds across restarts.

/** The shortest time between two packets. The firmware drops a text that it gets within 2 seconds of the
 *  previous text. */
export const MIN_PACKET_GAP_MS = 2200;
const STATE_NAME = "mesh_airtime";

export interface LoggedPacket {
  /** The time at which the packet was handed to the radio. */
  time: number;
  /** The packet's time on the air. */
  milliseconds: number;
  /** The packet's id. Entries that were written in archive format 1 have no id. */
  id: number | undefined;
}

type StoredPacket = [time: number, milliseconds: number, id?: number | null];

/** Returns the packets of the last hour, oldest first. Packets that are dated in the future, because the
 *  clock was set back, are left out. */
export async function readAirtimeLog(store: Store, now: number): Promise<LoggedPacket[]> {
  const stored: StoredPacket[] = JSON.parse((await readState(store, STATE_NAME)) ?? "[]");
  return stored
    .map(([time, milliseconds, id]) => ({ time, milliseconds, id: id ?? undefined }))
    .filter(({ time }) => time > now - HOUR && time <= now + MIN_PACKET_GAP_MS);
}

export function writeAirtimeLog(store: Store, log: readonly LoggedPacket[]): Promise<void> {
  const stored = log.map(({ time, milliseconds, id }): StoredPacket => [time, milliseconds, id ?? null]);
  return writeState(store, STATE_NAME, JSON.stringify(stored));
}

export function usedMilliseconds(log: readonly LoggedPacket[]): number {
  return sum(log, ({ milliseconds }) => milliseconds);
}

/** Records that a packet used no airtime, because the radio did not send it. The packet stays in the log,
 *  because it still counts towards the firmware's limit of one text in 2 seconds. */
export async function refundAirtime(store: Store, id: number, now: number): Promise<void> {
  const log = await readAirtimeLog(store, now);
  const packet = log.find((logged) => logged.id === id);
  if (!packet) return;
  packet.milliseconds = 0;
  await writeAirtimeLog(store, log);
}
