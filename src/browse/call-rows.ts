import type { Message, ToolCall } from "../core/types.js";
import { clip, oneLine } from "../text/fit.js";
import { parseArguments } from "../text/message-text.js";
import type { Commit } from "../turns/output.js";
import type { ActionKind } from "../turns/tools.js";
import { type Action, errorText, type Turn, touchedFiles } from "../turns/turns.js";

/** Where a call's arguments or its output are stored. */
export interface CallPart {
  id: string;
  position: number;
  /** For arguments, which of the message's calls they belong to. */
  call_index?: number;
}

/** What is shown of a tool call until it is opened. */
export interface CallRow {
  name: string;
  kind: ActionKind;
  /** The start of its command, or else of its arguments. */
  glimpse: string;
  /** Whether it is a command that only shows files or the repository's state. */
  only_looks: boolean;
  read: string[];
  changed: string[];
  /** Whether it did read and change those files, and did not only try to. */
  touched: boolean;
  /** Whether the user stopped it, which does not count as a failure. */
  stopped: boolean;
  failed: boolean;
  error: string;
  commits: Commit[];
  /** The call and its output, and then each wait for more output with what that brought. */
  parts: [CallPart, ...CallPart[]];
}

const GLIMPSE_CHARACTERS = 200;
const ERROR_CHARACTERS = 1200;
/** These arguments say most about a call, whatever their place among the others. */
const TELLING_ARGUMENTS = ["description", "subject", "pattern", "query"];

/** A row for each action of the turns, by its call. */
export function callRows(turns: readonly Turn[]): Map<ToolCall, CallRow> {
  const callers = callersOf(turns.flatMap((turn) => turn.messages));
  const actions = turns.flatMap((turn) => turn.actions);
  return new Map(actions.map((action) => [action.call, callRow(action, callers)]));
}

/** The call that each result answers. Ids can repeat, and a result then belongs to the latest call. */
function callersOf(messages: readonly Message[]): Map<Message, CallPart> {
  const latest = new Map<string | null, CallPart>();
  const callers = new Map<Message, CallPart>();
  for (const message of messages) {
    for (const call of message.tool_calls) latest.set(call.id, argumentsPart(message, call));
    const caller = latest.get(message.tool_call_id);
    if (caller) callers.set(message, caller);
  }
  return callers;
}

function argumentsPart({ id, position, tool_calls }: Message, call: ToolCall): CallPart {
  return { id, position, call_index: tool_calls.indexOf(call) };
}

export function callRow(action: Action, callers: ReadonlyMap<Message, CallPart> = new Map()): CallRow {
  const { call, kind, read, changed, commits, results } = action;
  const parts: CallRow["parts"] = [argumentsPart(action.message, call)];
  for (const { message } of results) {
    const poll = message.tool_call_id === call.id ? undefined : callers.get(message);
    if (poll) parts.push(poll);
    parts.push({ id: message.id, position: message.position });
  }
  const stopped = results.some(({ refusal }) => refusal);
  const glimpse = action.command ?? argumentsGlimpse(call);
  return {
    name: call.function.name,
    kind,
    glimpse: clip(oneLine(glimpse.slice(0, 2 * GLIMPSE_CHARACTERS)), GLIMPSE_CHARACTERS),
    only_looks: action.only_looks === true,
    read,
    changed,
    touched: touchedFiles(action),
    stopped,
    failed: action.failed === true && !stopped,
    error: clip(errorText(action), ERROR_CHARACTERS),
    commits,
    parts,
  };
}

function argumentsGlimpse({ function: call }: ToolCall): string {
  const input = parseArguments(call.arguments);
  if (!input) return call.arguments;
  const values = [...TELLING_ARGUMENTS.map((name) => input[name]), ...Object.values(input)];
  return values.find((value) => typeof value === "string") ?? call.arguments;
}
