import { messageOf } from "../core/errors.js";
import { fields, text } from "../core/fields.js";

/** How long `doctor` waits for a server or a hook. */
export const TIMEOUT_MILLISECONDS = 20_000;

/** The line of a failed program's output that says most. */
export function causeOf(error: unknown): string {
  const { stderr, killed } = fields(error);
  if (killed) return `it gave no answer in ${TIMEOUT_MILLISECONDS / 1000} seconds`;
  const lines = (text(stderr) ?? messageOf(error)).trim().split("\n");
  // PowerShell starts its complaint about a missing program with the operator that called it.
  const cause = lines.find((line) => /^(?:carryover|\w*Error|& ?):/.test(line)) ?? lines.at(-1) ?? "";
  return cause.replace(/^(?:carryover|& ?): |\.?\r?$/g, "");
}
