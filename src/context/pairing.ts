import { type Said, say } from "../core/types.js";

/** Arranges messages as providers demand: every call has an id of its own and is followed at once by
 *  its result. A missing result gets a stand-in, and a result with no call becomes plain text. */
export function pairToolCalls(messages: readonly Said[]): Said[] {
  const arranged: Said[] = [];
  const usedIds = new Set<string>();
  /** By a call's original id, the places of the stand-ins that wait for its result. */
  const waiting = new Map<string | null, number[]>();

  for (const message of messages) {
    if (message.role === "tool") {
      const place = waiting.get(message.tool_call_id)?.shift();
      if (place === undefined)
        arranged.push(say("user", `[Result of an earlier tool call]\n${message.content}`));
      else arranged[place] = { ...message, tool_call_id: arranged[place]?.tool_call_id ?? null };
      continue;
    }
    const tool_calls = message.tool_calls.map((call) => ({ ...call, id: freshId(call.id, usedIds) }));
    arranged.push({ ...message, tool_calls });
    // An id that comes again belongs to the nearest call before it.
    for (const { id } of message.tool_calls) waiting.set(id, []);
    for (const [index, { id }] of message.tool_calls.entries()) {
      waiting.get(id)?.push(arranged.length);
      arranged.push({
        ...say("tool", "[No result was recorded]"),
        tool_call_id: tool_calls[index]?.id ?? null,
      });
    }
  }
  return arranged;
}

/** Anthropic allows only these characters in an id, and OpenAI at most 40 of them. */
function freshId(original: string, used: Set<string>): string {
  const base = original.replace(/[^\w-]/g, "_").slice(0, 40);
  let id = base;
  for (let suffix = used.size; used.has(id); suffix += 1) id = `${base.slice(0, 32)}_${suffix}`;
  used.add(id);
  return id;
}
