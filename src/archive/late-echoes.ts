import type { NewMessage, ToolCall } from "../core/types.js";
import type { Store } from "../store/store.js";
import { lastForgetting } from "../store/tombstones.js";
import { isOwnCall, withheldMessage } from "./echo.js";

// When asked to forget something, an agent usually searches for it first, and then forgets it. The agent's
// transcript, which contains the search result, reaches the archive only at the end of the turn. By then the
// forgotten text is gone, so the result cannot be compared with it.
//
// Therefore an echo (a call to Carryover, or its output) is replaced by a placeholder if the echo was made
// before the latest forgetting but arrives after that forgetting.

/** Matches "carryover forget" in a shell command, or "carryover__forget" in a script. */
const FORGET_COMMAND = /carryover(?:-mcp)?\W+forget|carryover_+forget/;
/** Matches "--dry-run" or `"dry_run": true`, but not `"dry_run": false`. */
const DRY_RUN = /dry[_-]run(?!\W*false)/;

function isForgetCall(call: ToolCall): boolean {
  const { name, arguments: input } = call.function;
  const forgets = name.endsWith("forget") || FORGET_COMMAND.test(input);
  return forgets && isOwnCall(call) && !DRY_RUN.test(input);
}

/** Returns the messages with each late echo replaced by a placeholder, or the same array if none was
 *  replaced. `echoes` says for each message whether it is an echo. */
export async function withoutLateEchoes(
  store: Store,
  messages: readonly NewMessage[],
  echoes: readonly boolean[],
): Promise<readonly NewMessage[]> {
  const hasEchoes = echoes.includes(true) || messages.some(({ tool_calls }) => tool_calls.some(isOwnCall));
  const forgottenAt = hasEchoes ? await lastForgetting(store) : undefined;
  if (forgottenAt === undefined) return messages;
  // All the messages of a turn that is recorded at once have the same timestamp. Timestamps cannot order
  // them, so a message also counts as late if it comes before the last `forget` call.
  const lastForgetCall = messages.findLastIndex(({ tool_calls }) => tool_calls.some(isForgetCall));
  const screened = messages.map((message, index) =>
    message.timestamp < forgottenAt || index < lastForgetCall
      ? withheldMessage(message, echoes[index] === true)
      : message,
  );
  return screened.some((message, index) => message !== messages[index]) ? screened : messages;
}
