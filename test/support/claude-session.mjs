// node claude-session.mjs PROMPT CLAUDE [OPTION...]: runs Claude Code against a mock of the Messages API.
import { converse, REPLY, resultText } from "./mock-model.mjs";

const [prompt, claude, ...options] = process.argv.slice(2);
const PREFIX = "mcp__carryover__";
const usage = { input_tokens: 9, output_tokens: 3 };

function events(call, { model }) {
  const message = {
    id: `msg_${Math.random()}`,
    type: "message",
    role: "assistant",
    model,
    content: [],
    usage,
  };
  const block = call
    ? { type: "tool_use", id: call.id, name: PREFIX + call.name, input: {} }
    : { type: "text", text: "" };
  const delta = call
    ? { type: "input_json_delta", partial_json: JSON.stringify(call.input) }
    : { type: "text_delta", text: REPLY };
  return [
    { type: "message_start", message },
    { type: "content_block_start", index: 0, content_block: block },
    { type: "content_block_delta", index: 0, delta },
    { type: "content_block_stop", index: 0 },
    { type: "message_delta", delta: { stop_reason: call ? "tool_use" : "end_turn" }, usage },
    { type: "message_stop" },
  ];
}

await converse(prompt, {
  path: /^\/v1\/messages(\?|$)/,
  isConversation: ({ tools }) => tools?.some(({ name }) => name === `${PREFIX}archive_search`),
  resultsIn: ({ messages }) =>
    messages
      .flatMap(({ content }) => content)
      .filter(({ type }) => type === "tool_result")
      .map(({ content }) => resultText(content)),
  events,
  client: (url) => ({
    command: claude,
    args: ["-p", prompt, ...options, "--allowedTools", `${PREFIX}archive_search,${PREFIX}expand`],
    env: { ANTHROPIC_API_KEY: "dummy", ANTHROPIC_BASE_URL: url },
  }),
});
