import { BRIEFING_TAG, type NewMessage, type ToolCall } from "../core/types.js";
import { readScript } from "../turns/script.js";
import { readIntent } from "../turns/tools.js";

// An "echo" is a message in which an agent calls Carryover's own tools, or which contains Carryover's output.
// Echoes are stored like other messages, but are not indexed. Otherwise each search would find the results of
// earlier searches.

/** The search for a tool result's call goes back this many messages. */
export const CALL_DISTANCE = 24;

const UNIQUE_TOOL_NAMES = [
  "archive_search",
  "archive_sessions",
  "archive_session_transcript",
  "context_for_next_turn",
  "record_turn",
];

/** Matches the name of one of Carryover's tools. Clients usually add the server's name, as in
 *  "mcp__carryover__expand". Without the server's name, only tool names that are unique to Carryover
 *  match. */
const OWN_TOOL = new RegExp(`(?:^|[_.:/-])(?:carryover[_.:/-]|(?:${UNIQUE_TOOL_NAMES.join("|")})$)`);
/** Matches a shell command that does nothing but run one of Carryover's commands for reading or forgetting,
 *  such as "npx carryover search heron". */
const OWN_COMMAND = new RegExp(
  String.raw`^(?:cd \S+ && )?(?:npx (?:-y )?)?carryover(?:-mcp)? ` +
    String.raw`(?:search|show|sessions|handoff|forget)\b(?:[^;&\n]|2>&1)*$`,
);
/** Matches an id of Carryover's in a call's JSON arguments, such as "msg_01J…". */
const OWN_ID = /"(?:msg|turn|sum|fact|file)_\w{26}/;

const WITHHELD_TEXT = "[Not stored, since it may repeat something that was forgotten.]";
const WITHHELD_ARGUMENTS = JSON.stringify({ withheld: WITHHELD_TEXT });

/** Returns whether a tool call is a call to Carryover, either through its tools or through its command
 *  line. */
export function isOwnCall(call: ToolCall): boolean {
  const { name, arguments: input } = call.function;
  const toolNames = readScript(call)?.tools ?? [name];
  return (
    toolNames.every((toolName) => OWN_TOOL.test(toolName)) ||
    input === WITHHELD_ARGUMENTS ||
    (name === "expand" && OWN_ID.test(input)) ||
    (input.includes("carryover") && OWN_COMMAND.test(readIntent(call).command?.trim() ?? ""))
  );
}

function isBriefing({ content }: NewMessage): boolean {
  return content.startsWith(`<${BRIEFING_TAG}>`) && content.trimEnd().endsWith(`</${BRIEFING_TAG}>`);
}

/** Returns a function that tells whether a message is an echo. Call it with a conversation's messages in
 *  order. An echo is a briefing (the recalled text at a session's start), a message whose calls are all to
 *  Carryover, or the result of a call to Carryover. */
export function echoDetector(): (message: NewMessage) => boolean {
  const ownCallIds = new Set<string | null>();
  return (message) => {
    const { role, tool_calls, tool_call_id } = message;
    if (role === "tool") return ownCallIds.has(tool_call_id);
    for (const call of tool_calls) {
      if (isOwnCall(call)) ownCallIds.add(call.id);
      else ownCallIds.delete(call.id);
    }
    return tool_calls.length > 0 ? tool_calls.every(({ id }) => ownCallIds.has(id)) : isBriefing(message);
  };
}

/** Returns a tool call with its arguments replaced by a placeholder. */
export function withheldCall(call: ToolCall): ToolCall {
  return { ...call, function: { name: call.function.name, arguments: WITHHELD_ARGUMENTS } };
}

/** Returns a message with a placeholder instead of the text that it sent to Carryover or received from
 *  Carryover. */
export function withheldMessage(message: NewMessage, isEcho: boolean): NewMessage {
  const { role, tool_calls } = message;
  if (tool_calls.some(isOwnCall))
    return {
      ...message,
      tool_calls: tool_calls.map((call) => (isOwnCall(call) ? withheldCall(call) : call)),
    };
  if (!isEcho) return message;
  const content = role === "tool" ? WITHHELD_TEXT : `<${BRIEFING_TAG}>${WITHHELD_TEXT}</${BRIEFING_TAG}>`;
  return { ...message, content };
}
