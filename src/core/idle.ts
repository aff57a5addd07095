import { MINUTE } from "./clock.js";
import { logError } from "./log.js";

/** Something is let go between one and two of these after its last use. */
const CHECK_MILLISECONDS = MINUTE;

let afterRelease = (): void => {};

/** Holds something large that can be made again, for as long as it is in use. */
export function whileUsed<Value>(make: () => Value): () => Value {
  let held: Value | undefined;
  let used = false;
  const check = (): void => {
    if (used) setTimeout(check, CHECK_MILLISECONDS).unref();
    else {
      held = undefined;
      afterRelease();
    }
    used = false;
  };
  return () => {
    used = true;
    if (held !== undefined) return held;
    held = make();
    setTimeout(check, CHECK_MILLISECONDS).unref();
    return held;
  };
}

/** Has memory go back to the system once something is let go: an idle process collects no garbage by
 *  itself. It stops the whole process for a moment, so a server chooses this and the library does not. */
export function collectWhenIdle(): void {
  let timer: NodeJS.Timeout | undefined;
  const collect = async (): Promise<void> => {
    const session = new (await import("node:inspector/promises")).Session();
    session.connect();
    await session.post("HeapProfiler.collectGarbage");
    session.disconnect();
  };
  afterRelease = () => {
    clearTimeout(timer);
    timer = setTimeout(() => collect().catch(logError), 5000).unref();
  };
}
