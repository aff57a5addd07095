import type { CaptureStatus } from "../clients/capture-status.js";
import { findClient } from "../clients/clients.js";
import { shortTime } from "./terminal.js";

export function describeCapture({ client, last_captured_at, warning }: CaptureStatus): string {
  const when = last_captured_at
    ? `was last captured at ${shortTime(last_captured_at)}`
    : "has not been captured yet";
  return [`${findClient(client).title} ${when}`, warning].filter(Boolean).join(". ");
}
