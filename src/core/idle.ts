import { MINUTE } from "./clock.js";
import { logError } from "./log.js";

/** How often a cached value is checked for use. The value is released after a whole interval without use. */
const CHECK_INTERVAL_MS = MINUTE;
/** Garbage is collected this long after the latest release, so that several releases share one collection. */
const COLLECT_DELAY_MS = 5000;

let afterRelease = (): void => {};

/** Returns a getter for a large value. The value is created on first use, released after a minute or two
 *  without use, and created again when it is next needed. */
export function cacheWhileUsed<Value>(create: () => Value): () => Value {
  let cached: Value | undefined;
  let wasUsed = false;
  const releaseIfUnused = (): void => {
    if (wasUsed) setTimeout(releaseIfUnused, CHECK_INTERVAL_MS).unref();
    else {
      cached = undefined;
      afterRelease();
    }
    wasUsed = false;
  };
  return () => {
    wasUsed = true;
    if (cached !== undefined) return cached;
    cached = create();
    setTimeout(releaseIfUnused, CHECK_INTERVAL_MS).unref();
    return cached;
  };
}

/** Makes the process collect garbage whenever `cacheWhileUsed` has released a value. An idle process would
 *  otherwise never return that memory to the system. A collection pauses the whole process for a moment, so
 *  the servers call this function and the library does not. */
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
    timer = setTimeout(() => collect().catch(logError), COLLECT_DELAY_MS).unref();
  };
}
