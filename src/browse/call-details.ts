import type { Engine } from "../archive/engine.js";
import type { Message, ToolCall } from "../core/types.js";
import { findMessage } from "../store/messages.js";
import type { Zone } from "../text/time.js";
import { type FileEdit, readEdits } from "../turns/edits.js";
import { readScript } from "../turns/script.js";
import { readIntent } from "../turns/tools.js";
import { gone } from "./gone.js";
import { knownPaths } from "./known-paths.js";
import { type PlacedMessage, placeMessage, SHOWN_CHARACTERS } from "./placed-message.js";

export interface PartRequest {
  id: string;
  call_index?: number | undefined;
}

/** A call's arguments, or its output. */
export interface OpenedPart {
  /** For arguments, it has that one call and no content. */
  message: PlacedMessage;
  call_index: number | undefined;
  command: string | undefined;
  edits: FileEdit[];
}

export interface CallDetails {
  parts: OpenedPart[];
  /** The paths in their text that have a history. */
  paths: string[];
}

/** A larger edit is shown as its arguments, a page at a time. */
const MAX_EDIT_CHARACTERS = 500_000;

/** What is shown of a tool call once it is opened. */
export async function callDetails(
  { store, config }: Engine,
  requests: readonly PartRequest[],
): Promise<CallDetails> {
  const parts: OpenedPart[] = [];
  for (const { id, call_index } of requests) {
    const message = (await findMessage(store, id)) ?? gone(id);
    parts.push(openPart(message, call_index, config.timezone));
  }
  const texts = parts.map(({ message, command }) => command ?? message.content);
  return { parts, paths: await knownPaths(store, texts) };
}

function openPart(message: Message, call_index: number | undefined, zone: Zone): OpenedPart {
  const call = call_index === undefined ? undefined : message.tool_calls[call_index];
  if (!call) return { message: placeMessage(message, zone), call_index, command: undefined, edits: [] };
  return {
    message: placeMessage({ ...message, content: "", tool_calls: [call] }, zone),
    call_index,
    command: commandOf(call)?.slice(0, SHOWN_CHARACTERS),
    edits: call.function.arguments.length <= MAX_EDIT_CHARACTERS ? readEdits(call) : [],
  };
}

/** A script can do more than the commands that it spells out, so it is shown whole. */
function commandOf(call: ToolCall): string | undefined {
  return readScript(call) ? undefined : readIntent(call).command;
}
