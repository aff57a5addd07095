// node codex-session.mjs PROMPT CODEX [OPTION...]: runs `codex exec` against a mock of the Responses API.
import { converse, REPLY, resultText } from "./mock-model.mjs";

const [prompt, codex, ...options] = process.argv.slice(2);
const NAMESPACE = "mcp__carryover";
const usage = { input_tokens: 9, output_tokens: 3, total_tokens: 12 };

/** Most of Codex's models reach tools only by writing a script for `exec`, and see what the script prints. */
function offersScripts({ input }) {
  return input
    .filter(({ type }) => type === "additional_tools")
    .flatMap(({ tools }) => tools)
    .some(({ tools }) => tools?.some(({ name }) => name === "exec"));
}

function outputItem(call, request) {
  if (!call) return { type: "message", role: "assistant", content: [{ type: "output_text", text: REPLY }] };
  const input = JSON.stringify(call.input);
  if (!offersScripts(request))
    return {
      type: "function_call",
      call_id: call.id,
      namespace: NAMESPACE,
      name: call.name,
      arguments: input,
    };
  const script = `const result = await tools.${NAMESPACE}__${call.name}(${input});
for (const block of result.content) text(block.text);
if (result.structuredContent) text(result.structuredContent);`;
  return { type: "custom_tool_call", call_id: call.id, name: "exec", input: script };
}

function events(call, request) {
  const id = `resp_${Math.random()}`;
  return [
    { type: "response.created", response: { id } },
    { type: "response.output_item.done", item: outputItem(call, request) },
    { type: "response.completed", response: { id, usage } },
  ];
}

await converse(prompt, {
  path: /^\/v1\/responses$/,
  resultsIn: ({ input }) =>
    input.filter(({ type }) => type?.endsWith("_call_output")).map(({ output }) => resultText(output)),
  events,
  client: (url) => ({
    command: process.execPath,
    args: [
      codex,
      "exec",
      "--config=model_provider=mock",
      `--config=model_providers.mock={ name = "mock", base_url = "${url}/v1", wire_api = "responses" }`,
      // Otherwise Codex asks the model without waiting for a server that is slow to start.
      "--config=mcp_servers.carryover.required=true",
      ...options,
      prompt,
    ],
  }),
});
