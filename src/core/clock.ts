/** Returns the time in milliseconds since the epoch. Code takes a clock as a parameter, so that tests can set
 *  the time and need not sleep. */
export type Clock = () => number;

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** A span of time from `start` up to, but not including, `end`. */
export interface Period {
  start: number;
  end: number;
}

/** Waits for the given time. The wait ends early, without an error, when the signal is aborted. */
export type Pause = (milliseconds: number, signal?: AbortSignal) => Promise<void>;

/** Waits on the global timers. Tests can fake the global timers, but not the timers of
 *  `node:timers/promises`. */
export function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, milliseconds);
    signal?.addEventListener("abort", end);
  });
}

/** Returns a signal that is aborted after the given time, or as soon as `parent` is aborted. Call `clear`
 *  when the work is done. `AbortSignal.any` is not used, because Node 20 may garbage-collect a timeout signal
 *  inside it before the timeout fires. */
export function withDeadline(
  milliseconds: number,
  parent?: AbortSignal,
): { signal: AbortSignal; clear(): void } {
  const controller = new AbortController();
  const abort = (): void => controller.abort(parent?.reason);
  const timer = setTimeout(abort, milliseconds).unref();
  parent?.addEventListener("abort", abort);
  if (parent?.aborted) abort();
  const clear = (): void => {
    clearTimeout(timer);
    parent?.removeEventListener("abort", abort);
  };
  return { signal: controller.signal, clear };
}
