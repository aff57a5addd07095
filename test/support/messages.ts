import { plainMessage } from "../../src/core/types.js";
import { readTurns } from "../../src/turns/turns.js";

/** Chat messages as the archive would hold them, a minute apart, for functions that need no archive. */
export function stored(messages) {
  return messages.map(({ role, content, ...rest }, position) => ({
    ...plainMessage(role, content, Date.UTC(2025, 5, 2, 9, position), rest),
    key: position + 1,
    id: `msg_${String(position).padStart(26, "0")}`,
    conversation_key: 1,
    session_key: 1,
    echo: false,
    position,
  }));
}

export const turnsOf = (messages) => readTurns(stored(messages));
