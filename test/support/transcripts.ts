export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

export const minute = (number) => new Date(Date.UTC(2025, 2, 4, 10, number)).toISOString();

/** Makes lines of a Claude Code transcript, each the child of the one before unless told otherwise. */
export function claudeLog(sessionId = "s1", cwd = "/code/orchard") {
  let count = 0;
  const line = (type, message, more = {}) => {
    count += 1;
    const ids = { uuid: `${sessionId}-${count}`, parentUuid: count > 1 ? `${sessionId}-${count - 1}` : null };
    return { type, sessionId, cwd, timestamp: minute(count), ...ids, message, ...more };
  };
  return {
    user: (content, more?) => line("user", { role: "user", content }, more),
    reply: (content, id = `reply-${sessionId}-${count}`) =>
      line("assistant", { id, role: "assistant", content }),
  };
}

/** Chat messages as the lines of a Claude Code transcript, a second apart. */
export function claudeTranscript(
  sessionId,
  messages,
  { cwd = "/code/kiln", branch = "main", start = Date.parse(minute(0)) } = {},
) {
  return messages.map(({ role, content, tool_calls = [], tool_call_id }, index) => {
    const calls = tool_calls.map(({ id, function: call }) => ({
      type: "tool_use",
      id,
      name: call.name,
      input: JSON.parse(call.arguments),
    }));
    const blocks = tool_call_id
      ? [{ type: "tool_result", tool_use_id: tool_call_id, content }]
      : [{ type: "text", text: content }, ...calls];
    const type = role === "assistant" ? "assistant" : "user";
    const timestamp = new Date(start + 1000 * index).toISOString();
    return {
      type,
      sessionId,
      cwd,
      gitBranch: branch,
      uuid: `${sessionId}-${timestamp}`,
      timestamp,
      message: { role: type, content: blocks },
    };
  });
}

export function codexLog(id, texts) {
  const item = (text, index) => ({
    timestamp: minute(index),
    type: "response_item",
    payload: {
      type: "message",
      role: index % 2 ? "assistant" : "user",
      content: [{ type: "input_text", text }],
    },
  });
  return [
    { timestamp: minute(0), type: "session_meta", payload: { id, cwd: "/code/orchard" } },
    ...texts.map(item),
  ];
}

/** What a conversation holds, a line for each message. */
export async function said(memory, conversation_id) {
  const { messages } = await memory.transcript({ conversation_id, max_tokens: 200_000 });
  return messages.map(
    ({ role, content, tool_calls = [] }) =>
      `${role}: ${content}${tool_calls.map(({ function: call }) => `<${call.name} ${call.arguments}>`).join("")}`,
  );
}

/** The conversations as an export has them. */
export async function exportedConversations(memory) {
  let exported = "";
  await memory.export({}, async (text) => {
    exported += text;
  });
  const records = exported
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  return records.filter(({ type }) => type === "conversation");
}
