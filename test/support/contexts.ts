import { expect } from "vitest";

/** The messages under a summary, found as a caller would. */
export async function messagesUnder(expand, id, max_tokens?) {
  const found = [];
  let cursor;
  do {
    const page = await expand({ id, cursor, max_tokens });
    for (const child of page.children) {
      if (child.id.startsWith("sum_")) found.push(...(await messagesUnder(expand, child.id, max_tokens)));
      else if (found.at(-1)?.id === child.id) found.at(-1).content += child.content;
      else found.push(child);
    }
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return found;
}

export function expectPaired(messages) {
  const ids = messages.flatMap((message) => (message.tool_calls ?? []).map(({ id }) => id));
  expect(new Set(ids).size).toBe(ids.length);
  let open = [];
  for (const message of messages) {
    if (message.role === "tool") expect(message.tool_call_id).toBe(open.shift());
    else {
      expect(open).toEqual([]);
      open = (message.tool_calls ?? []).map(({ id }) => id);
    }
  }
  expect(open).toEqual([]);
}
