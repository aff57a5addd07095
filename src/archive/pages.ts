import { invalidArgument } from "../core/errors.js";
import type { Message } from "../core/types.js";
import { fittingEnd, resultTokens } from "../text/fit.js";
import type { Zone } from "../text/time.js";
import { type MessageView, messageBody, viewMessage } from "./message-view.js";

/** A token has at most five characters, so a page of this size stays under the limit on the number of
 *  characters in a result. */
export const DEFAULT_PAGE_TOKENS = 7500;

/** The tokens that are reserved on each page for its JSON keys and its cursor. */
export const CURSOR_TOKENS = 25;

export interface MessagePage {
  messages: MessageView[];
  /** Where the next page starts: a message's position, and an offset in that message's `messageBody`. */
  next?: [number, number];
}

/** Returns as many messages as fit in a budget of tokens, starting at `offset` in the first message. A
 *  message is split only if it does not fit on a page by itself. */
export async function pageMessages(
  source: AsyncIterable<Message> | Iterable<Message>,
  offset: number,
  budget: number,
  zone: Zone,
  cost: (view: MessageView) => number = resultTokens,
): Promise<MessagePage> {
  const messages: MessageView[] = [];
  let tokensLeft = budget;
  for await (const message of source) {
    const start = messages.length === 0 ? offset : 0;
    const body = messageBody(message);
    const costUpTo = (end: number): number => cost(viewMessage(message, zone, start, end)) + 1;
    const end = fittingEnd(body, start, tokensLeft, costUpTo);
    if (end < body.length || costUpTo(end) > tokensLeft) {
      if (messages.length > 0) return { messages, next: [message.position, 0] };
      if (end === start) throw pageTooSmall();
      return { messages: [viewMessage(message, zone, start, end)], next: [message.position, end] };
    }
    messages.push(viewMessage(message, zone, start));
    tokensLeft -= costUpTo(end);
  }
  return { messages };
}

export function pageTooSmall(): Error {
  return invalidArgument("max_tokens is too small for even a part of the next item. Raise it.");
}
