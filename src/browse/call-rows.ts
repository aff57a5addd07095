import type { Message, ToolCall } from "../core/types.js";
import { clip, oneLine } from "../text/fit.js";
import { parseArguments } from "../text/message-text.js";
import type { Commit } from "../turns/output.js";
import type { ActionKind } from "../turns/tools.js";
import { type Action, didTouchFiles, errorText, type Turn } from "../turns/turns.js";

/** A reference to the message that holds a tool call's arguments or output. */
export interface CallPart {
  id: string;
  position: number;
  /** The call's index among the message's tool calls. It is absent for an output. */
  call_index?: number;
}

/** The one-line summary of a tool call, which the viewer shows until the user opens the call. */
export interface CallRow {
  name: string;
  kind: ActionKind;
  /** The start of the call's command, or of its arguments if it has no command. */
  snippet: string;
  /** Whether the call is a command that only displays files or the repository's state. */
  only_inspects: boolean;
  read: string[];
  changed: string[];
  /** Whether the call really read the files in `read` and changed the files in `changed`. It is false if the
   *  call only tried to. */
  touched: boolean;
  /** Whether the user stopped the call. A stopped call does not count as failed. */
  stopped: boolean;
  failed: boolean;
  error: string;
  commits: Commit[];
  /** The call's arguments and its output. For a long-running command, these are followed by each call that
   *  polled for more output, and that poll's output. */
  parts: [CallPart, ...CallPart[]];
}

const MAX_SNIPPET_CHARACTERS = 200;
const MAX_ERROR_CHARACTERS = 1200;
/** The arguments that describe a call best. The snippet uses them ahead of any other argument. */
const PREFERRED_ARGUMENTS = ["description", "subject", "pattern", "query"];

/** Returns a row for each tool call in the turns. A call that only polls a running command for more output
 *  gets no row of its own, because it is part of that command's row. */
export function callRows(turns: readonly Turn[]): Map<ToolCall, CallRow> {
  const callOfResult = callsByResult(turns.flatMap((turn) => turn.messages));
  const actions = turns.flatMap((turn) => turn.actions);
  return new Map(actions.map((action) => [action.call, callRow(action, callOfResult)]));
}

/** Maps each tool result to the call that it answers. If several calls have the same id, a result belongs to
 *  the latest call before it. */
function callsByResult(messages: readonly Message[]): Map<Message, CallPart> {
  const callsById = new Map<string | null, CallPart>();
  const callOfResult = new Map<Message, CallPart>();
  for (const message of messages) {
    for (const call of message.tool_calls) callsById.set(call.id, argumentsPart(message, call));
    const caller = callsById.get(message.tool_call_id);
    if (caller) callOfResult.set(message, caller);
  }
  return callOfResult;
}

function argumentsPart({ id, position, tool_calls }: Message, call: ToolCall): CallPart {
  return { id, position, call_index: tool_calls.indexOf(call) };
}

export function callRow(action: Action, callOfResult: ReadonlyMap<Message, CallPart> = new Map()): CallRow {
  const { call, kind, read, changed, commits, results } = action;
  const parts: CallRow["parts"] = [argumentsPart(action.message, call)];
  for (const { message } of results) {
    const poll = message.tool_call_id === call.id ? undefined : callOfResult.get(message);
    if (poll) parts.push(poll);
    parts.push({ id: message.id, position: message.position });
  }
  const stopped = results.some(({ refusal }) => refusal);
  const snippet = action.command ?? argumentsSnippet(call);
  return {
    name: call.function.name,
    kind,
    snippet: clip(oneLine(snippet.slice(0, 2 * MAX_SNIPPET_CHARACTERS)), MAX_SNIPPET_CHARACTERS),
    only_inspects: action.only_inspects === true,
    read,
    changed,
    touched: didTouchFiles(action),
    stopped,
    failed: action.failed === true && !stopped,
    error: clip(errorText(action), MAX_ERROR_CHARACTERS),
    commits,
    parts,
  };
}

function argumentsSnippet({ function: call }: ToolCall): string {
  const input = parseArguments(call.arguments);
  if (!input) return call.arguments;
  const values = [...PREFERRED_ARGUMENTS.map((name) => input[name]), ...Object.values(input)];
  return values.find((value) => typeof value === "string") ?? call.arguments;
}
