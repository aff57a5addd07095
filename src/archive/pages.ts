import { invalidArgument } from "../core/errors.js";
import type { Message } from "../core/types.js";
import { fittingEnd, resultTokens } from "../text/fit.js";
import type { Zone } from "../text/time.js";
import { type MessageView, messageBody, viewMessage } from "./message-view.js";

/** At five characters a token at most, a page of this size stays under the limit on a result's length. */
export const DEFAULT_PAGE_TOKENS = 7500;

/** What a page's own fields take besides its envelope: the keys and a cursor. */
export const CURSOR_TOKENS = 25;

export interface MessagePage {
  messages: MessageView[];
  /** The position and the offset in that message's body at which the next page starts. */
  next?: [number, number];
}

/** Fills a page. A message is split only when it does not fit on a page of its own. */
export async function pageMessages(
  source: AsyncIterable<Message> | Iterable<Message>,
  offset: number,
  budget: number,
  zone: Zone,
  cost: (view: MessageView) => number = resultTokens,
): Promise<MessagePage> {
  const messages: MessageView[] = [];
  let left = budget;
  for await (const message of source) {
    const start = messages.length === 0 ? offset : 0;
    const body = messageBody(message);
    const costUpTo = (end: number): number => cost(viewMessage(message, zone, start, end)) + 1;
    const end = fittingEnd(body, start, left, costUpTo);
    if (end < body.length || costUpTo(end) > left) {
      if (messages.length > 0) return { messages, next: [message.position, 0] };
      if (end === start) throw pageTooSmall();
      return { messages: [viewMessage(message, zone, start, end)], next: [message.position, end] };
    }
    messages.push(viewMessage(message, zone, start));
    left -= costUpTo(end);
  }
  return { messages };
}

export function pageTooSmall(): Error {
  return invalidArgument("max_tokens is too small for even a part of the next item. Raise it.");
}
