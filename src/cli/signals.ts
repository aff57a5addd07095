import { log, logError } from "../core/log.js";

/** Keeps the process alive until it is told to end. */
export async function untilStopped(): Promise<void> {
  const alive = setInterval(() => {}, 2 ** 30);
  await new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
  clearInterval(alive);
}

/** Settings that do not load are reported, and the old ones stay. */
export function reloadOnHangUp(reload: () => Promise<void>): void {
  process.on("SIGHUP", () => reload().then(() => log("info", "The settings were reloaded."), logError));
}
