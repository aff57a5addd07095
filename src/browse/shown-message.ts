import { type MessageView, messageBody, viewMessage } from "../archive/message-view.js";
import type { Message } from "../core/types.js";
import type { Zone } from "../text/time.js";

/** A message as the viewer gets it. `position` is its index in its conversation. */
export interface ShownMessage extends MessageView {
  position: number;
  /** Whether the message repeats Carryover's own output, such as the briefing at the start of a session. */
  echo: boolean;
}

/** A message that is longer than this is cut. The viewer fetches the rest with the `expand` call. */
export const MAX_SHOWN_CHARACTERS = 20_000;

export function toShownMessage(message: Message, zone: Zone): ShownMessage {
  return {
    ...viewMessage(message, zone, 0, MAX_SHOWN_CHARACTERS),
    ...(messageBody(message).length > MAX_SHOWN_CHARACTERS && { continues: true }),
    position: message.position,
    echo: message.echo,
  };
}
