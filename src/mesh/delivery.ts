import { MINUTE } from "../core/clock.js";
import type { Outgoing } from "../store/tables.js";
import type { Failure } from "./failures.js";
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
/** How many of a part's latest packet ids an answer is matched against. */
const KEPT_IDS = 10;

export function newPart(text: string, notBefore: number): Part {
  return { text, status: "queued", ids: [], failures: 0, time: notBefore };
}

export function markSent(part: Part, packetId: number, now: number): void {
  part.status = "sent";
  part.time = now;
  part.ids = [...part.ids, packetId].slice(-KEPT_IDS);
  part.reason = undefined;
}

export function acknowledge(part: Part, status: "relayed" | "delivered"): void {
  if (part.status === "delivered") return;
  part.status = status;
  part.reason = undefined;
}

/** Queues the part again, or gives it up. The radio reports most failures twice, and only the first counts. */
export function fail(part: Part, { reason, retryAfter, busy }: Failure, now: number): void {
  if (part.status !== "sent" && part.status !== "relayed") return;
  if (!busy) part.failures += 1;
  part.reason = reason;
  if (retryAfter === undefined || part.failures >= ATTEMPTS) {
    part.status = "failed";
    return;
  }
  part.status = "queued";
  part.time = now + retryAfter;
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
