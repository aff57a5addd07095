/** The time in milliseconds since the epoch. Passed in, so that tests need no sleeps. */
export type Clock = () => number;

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** A span of time from `start` up to, but not including, `end`. */
export interface Period {
  start: number;
  end: number;
}

/** Waits, but no longer than until the signal is aborted. */
export type Pause = (milliseconds: number, signal?: AbortSignal) => Promise<void>;

/** A `Pause` on the global timers, which a test can fake. Those of `node:timers/promises` it cannot. */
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

/** A signal that is aborted after a time, or with `parent`. `AbortSignal.any` would do, but Node 20 may
 *  collect a time-out inside it before that fires. */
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
