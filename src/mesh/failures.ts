import { MINUTE } from "../core/clock.js";

// The ways in which sending a packet fails, and what to do about each.

export interface Failure {
  reason: string;
  /** The milliseconds after which the packet is sent again. Without this, the message has failed. */
  retryAfter?: number;
  /** The radio is only busy, so the try does not count, and the packet waits until its message expires. */
  busy?: boolean;
  /** Whether the packet used no airtime. */
  unsent?: boolean;
}

export const NO_ANSWER: Failure = {
  reason: "No acknowledgement came. The message may have arrived all the same.",
  retryAfter: 0,
};

/** By the firmware's `Routing.Error`. `unsent` says what holds when our own radio reports the error. */
const ROUTING_ERRORS: Record<number, Failure> = {
  1: { reason: "There is no route to that node.", retryAfter: 3000 },
  3: { reason: "The radio timed out. The message may have arrived all the same.", retryAfter: 3000 },
  4: { reason: "The device has no working LoRa radio. Check its hardware.", unsent: true },
  5: { reason: "No node acknowledged the message. It may have arrived all the same.", retryAfter: 3000 },
  6: { reason: "The radio or the recipient does not have that channel.", unsent: true },
  7: { reason: "The packet is too large for the radio.", unsent: true },
  9: {
    reason: "The radio has used up the airtime that its region allows in an hour.",
    retryAfter: 2 * MINUTE,
    busy: true,
    unsent: true,
  },
  34: {
    reason: "The message could not be encrypted: the radio has another key for that node.",
    unsent: true,
  },
  35: { reason: "The recipient does not have this radio's key yet.", retryAfter: 10_000 },
  38: { reason: "The radio's rate limit held the message back.", retryAfter: 2500, busy: true, unsent: true },
  39: {
    reason:
      "The radio does not have the recipient's key. It learns the key when that node next announces itself.",
    unsent: true,
  },
};

/** The firmware's `ERRNO_` codes. They share `QueueStatus.res` with routing errors of the same numbers. */
const QUEUE_CODES = { accepted: 0, full: 32, noInterface: 33, disabled: 34, deliveredLocally: 35 };
const NO_INTERFACE = 4;

const QUEUE_FULL: Failure = {
  reason: "The radio's queue is full.",
  retryAfter: 5000,
  busy: true,
  unsent: true,
};
const TRANSMITTER_OFF: Failure = {
  reason: "The radio does not transmit. Set its region, and switch on transmitting in its LoRa settings.",
  unsent: true,
};

/** The failure that a routing packet reports. One from another node shows that the packet was on the air. */
export function routingFailure(code: number, fromOwnRadio: boolean): Failure {
  const failure = ROUTING_ERRORS[code] ?? { reason: `The radio reported error ${code}.` };
  return fromOwnRadio ? failure : { ...failure, unsent: false };
}

/** The failure that the radio reports as it takes a packet, or undefined if it took it. */
export function queueFailure(code: number, namesKey: boolean): Failure | undefined {
  if (code === QUEUE_CODES.accepted || code === QUEUE_CODES.deliveredLocally) return undefined;
  if (code === QUEUE_CODES.full) return QUEUE_FULL;
  // 34 is also the routing error for a wrong key, which only a packet that names a key can cause.
  if (code === QUEUE_CODES.disabled && !namesKey) return TRANSMITTER_OFF;
  const routingCode = code === QUEUE_CODES.noInterface ? NO_INTERFACE : code;
  return { ...routingFailure(routingCode, true), unsent: true };
}
