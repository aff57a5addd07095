import { BRIEFING_TAG, type NewMessage, type ToolCall } from "../core/types.js";
import { readScript } from "../turns/script.js";

// What Carryover itself returned is stored like any message, but not indexed. Otherwise each search would
// find the results of the searches before it.

/** Clients put the server's name before a tool's. Without it, only names that no other server has count. */
const OWN_TOOL =
  /(?:^|[_.:/-])carryover[_.:/-]|(?:^|[_.:/-])(?:archive_search|archive_sessions|archive_session_transcript|context_for_next_turn|record_turn)$/;

function isOwn(call: ToolCall): boolean {
  const { name, arguments: input } = call.function;
  const names = readScript(call)?.tools ?? [name];
  return (
    names.every((each) => OWN_TOOL.test(each)) ||
    (name === "expand" && /"(?:msg|turn|sum|fact|file)_\w{26}/.test(input))
  );
}

/** Makes a function that is given a conversation's messages in order, and tells which are echoes: a
 *  briefing, a message whose calls are all to Carryover's tools, or the result of such a call. */
export function echoDetector(): (message: NewMessage) => boolean {
  const ownCalls = new Set<string | null>();
  return ({ role, content, tool_calls, tool_call_id }) => {
    if (role === "tool") return ownCalls.has(tool_call_id);
    for (const call of tool_calls) {
      if (isOwn(call)) ownCalls.add(call.id);
      else ownCalls.delete(call.id);
    }
    return tool_calls.length > 0
      ? tool_calls.every(isOwn)
      : content.startsWith(`<${BRIEFING_TAG}>`) && content.trimEnd().endsWith(`</${BRIEFING_TAG}>`);
  };
}
