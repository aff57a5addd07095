import { HOUR, MINUTE } from "../core/clock.js";
import type { Message } from "../core/types.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";

/** A pause this long ends an exchange. */
const MAX_GAP = 10 * MINUTE;
/** Even without a pause, what is this far from a hit is about something else. */
const MAX_DISTANCE = HOUR;

/** The messages on each side of a hit, nearest first. */
export async function surroundings(
  store: Store,
  hit: Message,
  count: number,
): Promise<[Message[], Message[]]> {
  const near = await messagesBetween(
    store,
    hit.conversation_key,
    hit.position - count,
    hit.position + count + 1,
  );
  const before = near.filter(({ position }) => position < hit.position).reverse();
  const after = near.filter(({ position }) => position > hit.position);
  return [untilSilence(hit, before), untilSilence(hit, after)];
}

function untilSilence(hit: Message, outward: Message[]): Message[] {
  const end = outward.findIndex(
    ({ timestamp, session_key }, index) =>
      session_key !== hit.session_key ||
      Math.abs(timestamp - (outward[index - 1] ?? hit).timestamp) >= MAX_GAP ||
      Math.abs(timestamp - hit.timestamp) > MAX_DISTANCE,
  );
  return end < 0 ? outward : outward.slice(0, end);
}
