import { MINUTE } from "../core/clock.js";
import type { Outgoing } from "../store/tables.js";
import { BROADCAST } from "./protocol.js";

// What is known of a message's packets, and how each event changes that.

/** From the least that is known to the most. */
const PROGRESS = ["queued", "sent", "relayed", "delivered"] as const;
export type Status = (typeof PROGRESS)[number] | "failed";

export interface Part {
  text: string;
  status: Status;
  /** One for each time that it was sent, since the radio drops an id that it has seen. */
  ids: number[];
  failures: number;
  /** When it was last sent; or while it is queued, the time before which it is not. */
  time: number;
  reason?: string | undefined;
}

export interface Delivery {
  status: Status;
  chunks: number;
  reason: string | null;
}

const ATTEMPTS = 3;
/** How long after a relay the destination's own acknowledgement is still looked out for. */
const LATE_MILLISECONDS = 10 * MINUTE;
export const NO_ANSWER = -1;
export const QUEUE_FULL = -2;

/** By the firmware's error codes. One with a `retry` is tried again after that many milliseconds, and a
 *  `free` one for as long as the message lasts, since nothing went on the air. */
const ERRORS: Record<number, { reason: string; retry?: number; free?: boolean }> = {
  [NO_ANSWER]: { reason: "No acknowledgement came. It may have arrived all the same.", retry: 0 },
  [QUEUE_FULL]: { reason: "The radio's queue is full.", retry: 5000, free: true },
  1: { reason: "There is no route to that node.", retry: 3000 },
  3: { reason: "It timed out. It may have arrived all the same.", retry: 3000 },
  5: { reason: "No node acknowledged it. It may have arrived all the same.", retry: 3000 },
  6: { reason: "The radio or the recipient does not have that channel." },
  7: { reason: "It is too large for the radio." },
  9: {
    reason: "The radio has used up the airtime that its region allows in an hour.",
    retry: 2 * MINUTE,
    free: true,
  },
  34: { reason: "It could not be encrypted: the radio has another key for that node." },
  35: { reason: "The recipient does not have this radio's key yet.", retry: 10_000 },
  38: { reason: "The radio's rate limit held it back.", retry: 2500, free: true },
  39: { reason: "The radio does not have the recipient's key." },
};

export function newPart(text: string, notBefore: number): Part {
  return { text, status: "queued", ids: [], failures: 0, time: notBefore };
}

export function acknowledge(part: Part, status: "relayed" | "delivered"): void {
  if (part.status !== "delivered") Object.assign(part, { status, reason: undefined });
}

export function refuse(part: Part, code: number, now: number): void {
  if (part.status !== "sent" && part.status !== "relayed") return;
  const { reason, retry, free } = ERRORS[code] ?? { reason: `The radio reported error ${code}.` };
  if (!free) part.failures += 1;
  const again = retry !== undefined && part.failures < ATTEMPTS;
  Object.assign(part, { reason, status: again ? "queued" : "failed", time: again ? now + retry : part.time });
}

/** Its packets as they stand now, with those that have waited too long failed. */
export function partsOf({ parts, expires_at }: Outgoing, now: number): Part[] {
  return (JSON.parse(parts) as Part[]).map((part) =>
    part.status === "queued" && now > expires_at
      ? {
          ...part,
          status: "failed",
          reason: `It expired before it could be sent. ${part.reason ?? ""}`.trim(),
        }
      : part,
  );
}

/** A message has got as far as the packet of it that has got least far. */
export function deliveryOf(parts: readonly Part[]): Delivery {
  const failed = parts.findIndex(({ status }) => status === "failed");
  const status =
    failed >= 0
      ? "failed"
      : (PROGRESS.find((step) => parts.some((part) => part.status === step)) ?? "queued");
  const reason = parts.find((part) => part.status === status)?.reason ?? null;
  return {
    status,
    chunks: parts.length,
    reason: failed >= 0 && parts.length > 1 ? `Part ${failed + 1} of ${parts.length}: ${reason}` : reason,
  };
}

/** Whether no more can become known. Nobody acknowledges a broadcast as its destination. */
export function isSettled({ recipient }: Outgoing, parts: readonly Part[], now: number): boolean {
  const { status } = deliveryOf(parts);
  if (status === "relayed")
    return recipient === BROADCAST || parts.every(({ time }) => now > time + LATE_MILLISECONDS);
  return status === "delivered" || status === "failed";
}
