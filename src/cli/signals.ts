import { log, logError } from "../core/log.js";

/** The exit code that shells use for a process that Ctrl-C has stopped. */
export const INTERRUPTED_EXIT_CODE = 130;

/** Keeps the process alive until it receives SIGINT or SIGTERM. */
export async function untilStopped(): Promise<void> {
  // This timer does nothing. Signal handlers alone would not keep Node running.
  const alive = setInterval(() => {}, 2 ** 30);
  await new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
  clearInterval(alive);
}

/** Reloads the settings on each SIGHUP. If the new settings are invalid, the error is logged and the old
 *  settings stay in use. */
export function reloadOnHangUp(reload: () => Promise<void>): void {
  process.on("SIGHUP", () => reload().then(() => log("info", "The settings were reloaded."), logError));
}
