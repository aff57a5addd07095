import type { Engine } from "../archive/engine.js";
import type { Message, ToolCall } from "../core/types.js";
import { findMessage } from "../store/messages.js";
import type { Zone } from "../text/time.js";
import { type FileEdit, readEdits } from "../turns/edits.js";
import { readScript } from "../turns/script.js";
import { readIntent } from "../turns/tools.js";
import { knownPaths } from "./known-paths.js";
import { throwNotFound } from "./not-found.js";
import { MAX_SHOWN_CHARACTERS, type ShownMessage, toShownMessage } from "./shown-message.js";

/** Names a part of a tool call. `id` is a message's id. With `call_index`, the part is the arguments of the
 *  message's call at that index. Without it, the part is the output that the message holds. */
export interface PartRequest {
  id: string;
  call_index?: number | undefined;
}

/** The arguments or the output of a tool call. */
export interface PartDetails {
  /** The message that holds the part. For arguments, it is reduced to that one call, without its content. */
  message: ShownMessage;
  call_index: number | undefined;
  command: string | undefined;
  edits: FileEdit[];
}

export interface CallDetails {
  parts: PartDetails[];
  /** The file paths in the parts' text that the viewer links to a file history. */
  paths: string[];
}

/** If a call's arguments are longer than this, the viewer shows them as plain text, a page at a time, instead
 *  of as a diff. */
const MAX_EDIT_CHARACTERS = 500_000;

/** Returns the arguments and outputs that the viewer shows when the user opens a tool call. */
export async function callDetails(
  { store, config }: Engine,
  requests: readonly PartRequest[],
): Promise<CallDetails> {
  const parts: PartDetails[] = [];
  for (const { id, call_index } of requests) {
    const message = (await findMessage(store, id)) ?? throwNotFound(id);
    parts.push(partDetails(message, call_index, config.timezone));
  }
  const texts = parts.map(({ message, command }) => command ?? message.content);
  return { parts, paths: await knownPaths(store, texts) };
}

function partDetails(message: Message, call_index: number | undefined, zone: Zone): PartDetails {
  const call = call_index === undefined ? undefined : message.tool_calls[call_index];
  if (!call) return { message: toShownMessage(message, zone), call_index, command: undefined, edits: [] };
  return {
    message: toShownMessage({ ...message, content: "", tool_calls: [call] }, zone),
    call_index,
    command: commandOf(call)?.slice(0, MAX_SHOWN_CHARACTERS),
    edits: call.function.arguments.length <= MAX_EDIT_CHARACTERS ? readEdits(call) : [],
  };
}

/** Returns the call's shell command. For a script it returns undefined, so that the viewer shows the whole
 *  script. A script can do more than run the commands that it contains. */
function commandOf(call: ToolCall): string | undefined {
  return readScript(call) ? undefined : readIntent(call).command;
}
