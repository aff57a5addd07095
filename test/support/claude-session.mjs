// node claude-session.mjs CLAUDE PROMPT: runs Claude Code against a mock API on loopback, and prints the
// requests that it made. Asked to look something up, the mock model calls archive_search.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

const [claude, prompt] = process.argv.slice(2);
const TOOL = "mcp__carryover__archive_search";
const requests = [];

const server = createServer(async (request, response) => {
  if (!/^\/v1\/messages(\?|$)/.test(request.url)) return response.writeHead(404).end("{}");
  const body = await json(request);
  requests.push(body);
  const query = /^Look up (.*)/.exec(prompt)?.[1];
  const calling =
    query &&
    body.tools?.some(({ name }) => name === TOOL) &&
    !JSON.stringify(body.messages).includes('"tool_result"');
  const usage = { input_tokens: 9, output_tokens: 3 };
  const events = {
    message_start: {
      message: {
        id: `msg_${Math.random()}`,
        type: "message",
        role: "assistant",
        model: body.model,
        content: [],
        usage,
      },
    },
    content_block_start: {
      index: 0,
      content_block: calling
        ? { type: "tool_use", id: "toolu_1", name: TOOL, input: {} }
        : { type: "text", text: "" },
    },
    content_block_delta: {
      index: 0,
      delta: calling
        ? { type: "input_json_delta", partial_json: JSON.stringify({ query }) }
        : { type: "text_delta", text: "Understood." },
    },
    content_block_stop: { index: 0 },
    message_delta: { delta: { stop_reason: calling ? "tool_use" : "end_turn" }, usage },
    message_stop: {},
  };
  response.writeHead(200, { "content-type": "text/event-stream" });
  response.end(
    Object.entries(events)
      .map(([type, data]) => `event: ${type}\ndata: ${JSON.stringify({ type, ...data })}\n\n`)
      .join(""),
  );
});
await once(server.listen(0, "127.0.0.1"), "listening");

const env = {
  ...process.env,
  ANTHROPIC_API_KEY: "dummy",
  ANTHROPIC_BASE_URL: `http://127.0.0.1:${server.address().port}`,
};
execFile(claude, ["-p", prompt, "--allowedTools", TOOL], { env }, (error, stdout, stderr) => {
  console.log(JSON.stringify({ failure: error && stdout + stderr, requests }));
  server.closeAllConnections();
  server.close();
}).stdin.end();
