import { HOUR } from "../core/clock.js";
import { sum } from "../core/lists.js";
import { readState, writeState } from "../store/state.js";
import type { Store } from "../store/store.js";

// The packets of the last hour. The log is in the archive, so the hourly allowance holds across restarts.

/** The firmware drops a text that comes within 2 seconds of the last. */
export const PACE_MILLISECONDS = 2200;
const STATE_NAME = "mesh_airtime";

export interface LoggedPacket {
  /** When it was handed to the radio. */
  time: number;
  /** How long it was on the air. */
  milliseconds: number;
  /** Format 1 logged no ids. */
  id: number | undefined;
}

type StoredPacket = [time: number, milliseconds: number, id?: number | null];

/** Oldest first. Packets that are dated in the future, because the clock was set back, are left out. */
export async function readAirtimeLog(store: Store, now: number): Promise<LoggedPacket[]> {
  const stored: StoredPacket[] = JSON.parse((await readState(store, STATE_NAME)) ?? "[]");
  return stored
    .map(([time, milliseconds, id]) => ({ time, milliseconds, id: id ?? undefined }))
    .filter(({ time }) => time > now - HOUR && time <= now + PACE_MILLISECONDS);
}

export function writeAirtimeLog(store: Store, log: readonly LoggedPacket[]): Promise<void> {
  const stored = log.map(({ time, milliseconds, id }): StoredPacket => [time, milliseconds, id ?? null]);
  return writeState(store, STATE_NAME, JSON.stringify(stored));
}

export function usedMilliseconds(log: readonly LoggedPacket[]): number {
  return sum(log, ({ milliseconds }) => milliseconds);
}

/** Gives back the airtime of a packet that the radio did not send. The packet stays in the log, because the
 *  firmware's limit of one text in 2 seconds counts it. */
export async function refundAirtime(store: Store, id: number, now: number): Promise<void> {
  const log = await readAirtimeLog(store, now);
  const packet = log.find((each) => each.id === id);
  if (!packet) return;
  packet.milliseconds = 0;
  await writeAirtimeLog(store, log);
}
