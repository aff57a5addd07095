import { type MessageContent, textMessage } from "../core/types.js";

/** Arranges messages as providers require: every tool call has a unique id and is directly followed by its
 *  result. A missing result gets a placeholder, and a result without a call becomes plain text. */
export function pairToolCalls(messages: readonly MessageContent[]): MessageContent[] {
  const arranged: MessageContent[] = [];
  const usedIds = new Set<string>();
  /** For each original call id, the indexes in `arranged` of the placeholders that still wait for a
   *  result. */
  const waiting = new Map<string | null, number[]>();

  for (const message of messages) {
    if (message.role === "tool") {
      const slot = waiting.get(message.tool_call_id)?.shift();
      if (slot === undefined)
        arranged.push(textMessage("user", `[Result of an earlier tool call]\n${message.content}`));
      else arranged[slot] = { ...message, tool_call_id: arranged[slot]?.tool_call_id ?? null };
      continue;
    }
    const tool_calls = message.tool_calls.map((call) => ({ ...call, id: uniqueId(call.id, usedIds) }));
    arranged.push({ ...message, tool_calls });
    // If an id is reused, a result belongs to the nearest call before it.
    for (const { id } of message.tool_calls) waiting.set(id, []);
    for (const [index, { id }] of message.tool_calls.entries()) {
      waiting.get(id)?.push(arranged.length);
      arranged.push({
        ...textMessage("tool", "[No result was recorded]"),
        tool_call_id: tool_calls[index]?.id ?? null,
      });
    }
  }
  return arranged;
}

/** Returns an unused call id. Anthropic allows only letters, digits, `_` and `-`, and OpenAI at most 40
 *  characters. */
function uniqueId(original: string, used: Set<string>): string {
  const base = original.replace(/[^\w-]/g, "_").slice(0, 40);
  let id = base;
  for (let suffix = used.size; used.has(id); suffix += 1) id = `${base.slice(0, 32)}_${suffix}`;
  used.add(id);
  return id;
}
