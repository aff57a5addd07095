import { type MessageView, messageBody, viewMessage } from "../archive/message-view.js";
import type { Message } from "../core/types.js";
import type { Zone } from "../text/time.js";

export interface PlacedMessage extends MessageView {
  position: number;
  /** Whether it repeats Carryover's own output, as a briefing does. */
  echo: boolean;
}

/** The rest of a longer message is read with `expand`. */
export const SHOWN_CHARACTERS = 20_000;

export function placeMessage(message: Message, zone: Zone): PlacedMessage {
  return {
    ...viewMessage(message, zone, 0, SHOWN_CHARACTERS),
    ...(messageBody(message).length > SHOWN_CHARACTERS && { continues: true }),
    position: message.position,
    echo: message.echo,
  };
}
