import { messageOf } from "../core/errors.js";
import { fields, text } from "../core/fields.js";

/** How long `doctor` waits for a server or a hook. */
export const PROBE_TIMEOUT_MS = 20_000;

/** Returns the most informative line of a failed program's error output. */
export function causeOf(error: unknown): string {
  const { stderr, killed } = fields(error);
  if (killed) return `it gave no answer in ${PROBE_TIMEOUT_MS / 1000} seconds`;
  const lines = (text(stderr) ?? messageOf(error)).trim().split("\n");
  // PowerShell starts its error about a missing program with "&", the operator that called the program.
  const cause = lines.find((line) => /^(?:carryover|\w*Error|& ?):/.test(line)) ?? lines.at(-1) ?? "";
  return cause.replace(/^(?:carryover|& ?): |\.?\r?$/g, "");
}
