import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished, vi } from "vitest";
import { pause } from "../../src/core/clock.js";
import { FULL } from "./suite.js";

/** Waits a twentieth of the time. */
export const shortPause = (milliseconds, signal) => pause(milliseconds / 20, signal);

/** Half of the radio link's tick, so that a packet is answered before the link looks again. */
const STEP_MILLISECONDS = 50;

/** Fakes the timers and clocks for one test, and moves them on by a step each time that sockets have had
 *  their turn. On a busy machine the steps come later, and so nothing times out sooner. */
export function speedUpTime() {
  if (FULL) return;
  vi.useFakeTimers({
    toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"],
  });
  let finished = false;
  const stepping = (async () => {
    while (!finished) {
      await sleep(1);
      await vi.advanceTimersByTimeAsync(STEP_MILLISECONDS);
    }
  })();
  onTestFinished(async () => {
    finished = true;
    await stepping;
    vi.useRealTimers();
  });
}
