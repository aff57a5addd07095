import { BRIEFING_TAG, type NewMessage, type ToolCall } from "../core/types.js";
import { readScript } from "../turns/script.js";
import { readIntent } from "../turns/tools.js";

// What Carryover itself returned is stored like any message, but not indexed. Otherwise each search would
// find the results of the searches before it.

/** How far before a result its call is looked for. */
export const CALL_DISTANCE = 24;

/** Clients put the server's name before a tool's. Without it, only names that no other server has count. */
const OWN_TOOL =
  /(?:^|[_.:/-])carryover[_.:/-]|(?:^|[_.:/-])(?:archive_search|archive_sessions|archive_session_transcript|context_for_next_turn|record_turn)$/;
/** A shell command that only reads or forgets with Carryover's command line. */
const OWN_COMMAND =
  /^(?:cd \S+ && )?(?:npx (?:-y )?)?carryover(?:-mcp)? (?:search|show|sessions|handoff|forget)\b(?:[^;&\n]|2>&1)*$/;

const WITHHELD_TEXT = "[Not stored, since it may repeat something that was forgotten.]";
const WITHHELD_ARGUMENTS = JSON.stringify({ withheld: WITHHELD_TEXT });

export function isOwnCall(call: ToolCall): boolean {
  const { name, arguments: input } = call.function;
  const names = readScript(call)?.tools ?? [name];
  return (
    names.every((each) => OWN_TOOL.test(each)) ||
    input === WITHHELD_ARGUMENTS ||
    (name === "expand" && /"(?:msg|turn|sum|fact|file)_\w{26}/.test(input)) ||
    (input.includes("carryover") && OWN_COMMAND.test(readIntent(call).command?.trim() ?? ""))
  );
}

function isBriefing({ content }: NewMessage): boolean {
  return content.startsWith(`<${BRIEFING_TAG}>`) && content.trimEnd().endsWith(`</${BRIEFING_TAG}>`);
}

/** Makes a function that is given a conversation's messages in order, and tells which are echoes: a
 *  briefing, a message whose calls are all to Carryover's tools, or the result of such a call. */
export function echoDetector(): (message: NewMessage) => boolean {
  const ownCalls = new Set<string | null>();
  return (message) => {
    const { role, tool_calls, tool_call_id } = message;
    if (role === "tool") return ownCalls.has(tool_call_id);
    for (const call of tool_calls) {
      if (isOwnCall(call)) ownCalls.add(call.id);
      else ownCalls.delete(call.id);
    }
    return tool_calls.length > 0 ? tool_calls.every(({ id }) => ownCalls.has(id)) : isBriefing(message);
  };
}

export function withheldCall(call: ToolCall): ToolCall {
  return { ...call, function: { name: call.function.name, arguments: WITHHELD_ARGUMENTS } };
}

/** A message without what it gave to Carryover's tools, or got from them. */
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
