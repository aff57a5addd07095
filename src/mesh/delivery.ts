import { MINUTE } from "../core/clock.js";
import type { Outgoing } from "../store/tables.js";
import type { Failure } from "./failures.js";
import { BROADCAST } from "./protocol.js";

// Tracks the delivery of an outgoing message. A long message is split into parts, and each part is sent as
// one packet and has its own status.

/** The stages of a successful delivery, in order. */
const PROGRESS = ["queued", "sent", "relayed", "delivered"] as const;
export type Status = (typeof PROGRESS)[number] | "failed";

export interface Part {
  text: string;
  status: Status;
  /** The packet id of each attempt. Every attempt needs a new id, because the radio drops a packet whose id
   *  it has already seen. */
  ids: number[];
  failures: number;
  /** For a queued part, the earliest time at which it may be sent. Otherwise, the time at which it was last
   *  sent. */
  time: number;
  reason?: string | undefined;
}

export interface Delivery {
  status: Status;
  /** The number of packets that the message was split into. */
  chunks: number;
  reason: string | null;
}

const MAX_ATTEMPTS = 3;
/** A part that was only relayed may still be acknowledged by its recipient. This is how long to wait for
 *  that, counted from when the part was sent. */
const LATE_ACKNOWLEDGEMENT_MS = 10 * MINUTE;
/** The maximum number of packet ids that a part keeps. The radio's answers are matched against these ids, and
 *  the oldest id is dropped first. */
const MAX_PACKET_IDS = 10;

export function newPart(text: string, notBefore: number): Part {
  return { text, status: "queued", ids: [], failures: 0, time: notBefore };
}

export function markSent(part: Part, packetId: number, now: number): void {
  part.status = "sent";
  part.time = now;
  part.ids = [...part.ids, packetId].slice(-MAX_PACKET_IDS);
  part.reason = undefined;
}

export function acknowledge(part: Part, status: "relayed" | "delivered"): void {
  if (part.status === "delivered") return;
  part.status = status;
  part.reason = undefined;
}

/** Queues the part for a retry, or marks it as failed for good. The radio reports most failures twice, so a
 *  report about a part that is already queued or failed is ignored. */
export function fail(part: Part, { reason, retryAfterMs, busy }: Failure, now: number): void {
  if (part.status !== "sent" && part.status !== "relayed") return;
  if (!busy) part.failures += 1;
  part.reason = reason;
  if (retryAfterMs === undefined || part.failures >= MAX_ATTEMPTS) {
    part.status = "failed";
    return;
  }
  part.status = "queued";
  part.time = now + retryAfterMs;
}

/** Returns the parts of a message. If the message has expired, the parts that are still queued are returned
 *  as failed. */
export function partsOf({ parts, expires_at }: Outgoing, now: number): Part[] {
  return (JSON.parse(parts) as Part[]).map((part) => {
    const hasExpired = part.status === "queued" && now > expires_at;
    if (!hasExpired) return part;
    const reason = `It expired before it could be sent. ${part.reason ?? ""}`.trim();
    return { ...part, status: "failed", reason };
  });
}

/** Returns the status of a whole message: failed if any part failed, or else that of its slowest part. */
export function deliveryOf(parts: readonly Part[]): Delivery {
  const failedIndex = parts.findIndex(({ status }) => status === "failed");
  const hasFailed = failedIndex >= 0;
  const earliestStage = PROGRESS.find((stage) => parts.some((part) => part.status === stage));
  const status = hasFailed ? "failed" : (earliestStage ?? "queued");
  const reason = parts.find((part) => part.status === status)?.reason ?? null;
  return {
    status,
    chunks: parts.length,
    reason: hasFailed && parts.length > 1 ? `Part ${failedIndex + 1} of ${parts.length}: ${reason}` : reason,
  };
}

/** Returns whether the message's status is final. For a broadcast, "relayed" is final, because a broadcast
 *  has no recipient that could acknowledge it. */
export function isSettled({ recipient }: Outgoing, parts: readonly Part[], now: number): boolean {
  const { status } = deliveryOf(parts);
  if (status === "relayed")
    return recipient === BROADCAST || parts.every(({ time }) => now > time + LATE_ACKNOWLEDGEMENT_MS);
  return status === "delivered" || status === "failed";
}
