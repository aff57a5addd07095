import { MINUTE } from "../core/clock.js";

// Translates the firmware's error codes into a reason for the user and a rule for retrying.

export interface Failure {
  reason: string;
  /** The delay before the packet is sent again. If it is absent, the failure is permanent. */
  retryAfterMs?: number;
  /** Whether the radio is only busy. Such an attempt does not count towards the limit on attempts, so the
   *  packet is retried until its message expires. */
  busy?: boolean;
  /** Whether the packet never went on the air, and so used no airtime. */
  unsent?: boolean;
}

export const NO_ANSWER: Failure = {
  reason: "No acknowledgement came. The message may have arrived all the same.",
  retryAfterMs: 0,
};

/** The failures, keyed by the firmware's `Routing.Error` code. An entry's `unsent` applies only when our own
 *  radio reports the error. */
const ROUTING_ERRORS: Record<number, Failure> = {
  1: { reason: "There is no route to that node.", retryAfterMs: 3000 },
  3: { reason: "The radio timed out. The message may have arrived all the same.", retryAfterMs: 3000 },
  4: { reason: "The device has no working LoRa radio. Check its hardware.", unsent: true },
  5: { reason: "No node acknowledged the message. It may have arrived all the same.", retryAfterMs: 3000 },
  6: { reason: "The radio or the recipient does not have that channel.", unsent: true },
  7: { reason: "The packet is too large for the radio.", unsent: true },
  9: {
    reason: "The radio has used up the airtime that its region allows in an hour.",
    retryAfterMs: 2 * MINUTE,
    busy: true,
    unsent: true,
  },
  34: {
    reason: "The message could not be encrypted: the radio has another key for that node.",
    unsent: true,
  },
  35: { reason: "The recipient does not have this radio's key yet.", retryAfterMs: 10_000 },
  38: {
    reason: "The radio's rate limit held the message back.",
    retryAfterMs: 2500,
    busy: true,
    unsent: true,
  },
  39: {
    reason:
      "The radio does not have the recipient's key. It learns the key when that node next announces itself.",
    unsent: true,
  },
};

/** The firmware's `ERRNO_` codes. The field `QueueStatus.res` holds either one of these or a routing error,
 *  and some numbers occur in both sets. */
const QUEUE_CODES = { accepted: 0, full: 32, noInterface: 33, disabled: 34, deliveredLocally: 35 };
const NO_INTERFACE_ROUTING_ERROR = 4;

const QUEUE_FULL: Failure = {
  reason: "The radio's queue is full.",
  retryAfterMs: 5000,
  busy: true,
  unsent: true,
};
const TRANSMITTER_OFF: Failure = {
  reason: "The radio does not transmit. Set its region, and switch on transmitting in its LoRa settings.",
  unsent: true,
};

/** Returns the failure that a routing packet reports. If the report comes from another node, the packet that
 *  we sent must have been on the air. */
export function routingFailure(code: number, fromOwnRadio: boolean): Failure {
  const failure = ROUTING_ERRORS[code] ?? {
    reason: `The radio reported error ${code}. Meshtastic's list of routing errors explains the code.`,
  };
  return fromOwnRadio ? failure : { ...failure, unsent: false };
}

/** Returns the failure that a queue status reports, or undefined if the radio accepted the packet. */
export function queueFailure(code: number, hasRecipientKey: boolean): Failure | undefined {
  if (code === QUEUE_CODES.accepted || code === QUEUE_CODES.deliveredLocally) return undefined;
  if (code === QUEUE_CODES.full) return QUEUE_FULL;
  // The code 34 is also the routing error for a wrong key. Only a packet that specifies the recipient's key
  // can cause that error.
  if (code === QUEUE_CODES.disabled && !hasRecipientKey) return TRANSMITTER_OFF;
  const routingCode = code === QUEUE_CODES.noInterface ? NO_INTERFACE_ROUTING_ERROR : code;
  return { ...routingFailure(routingCode, true), unsent: true };
}
