// node opencode-session.mjs OPENCODE [CARRYOVER]: runs `opencode serve` against a mock of the Chat Completions API. Each line
// of the input is a request to it, as [path, body], and each line of the output is the answer. With
// CARRYOVER, its proxy stands between the two.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { REPLY } from "./mock-model.mjs";

/** Asked to "Call" a list of tools, as [name, input], the model calls one after another. */
function nextCall({ messages, tools }) {
  const start = messages.findLastIndex(({ role }) => role === "user");
  const calls = tools && /^Call (\[.*)/.exec(messages[start].content)?.[1];
  const done = messages.slice(start).filter(({ role }) => role === "tool").length;
  const [name, input] = (calls && JSON.parse(calls)[done]) || [];
  return name && { index: 0, id: `call_${done}`, function: { name, arguments: JSON.stringify(input) } };
}

const model = createServer(async (incoming, response) => {
  const call = nextCall(await json(incoming));
  const events = [
    { choices: [{ delta: { reasoning_content: "Let me think." } }] },
    { choices: [{ delta: call ? { tool_calls: [call] } : { content: REPLY } }] },
    {
      choices: [{ delta: {}, finish_reason: call ? "tool_calls" : "stop" }],
      usage: { prompt_tokens: 9, completion_tokens: 3 },
    },
  ];
  response.writeHead(200, { "content-type": "text/event-stream" });
  response.end(events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join(""));
});
await once(model.listen(0, "127.0.0.1"), "listening");

const options = { baseURL: `http://127.0.0.1:${model.address().port}/v1` };
const proxyFlags = ["--upstream", options.baseURL, "--port", "0", "--window", "20000"];
const proxy = process.argv[3] && spawn(process.execPath, [process.argv[3], "proxy", ...proxyFlags]);
if (proxy) {
  proxy.stderr.pipe(process.stderr);
  options.baseURL = /http:\S+/.exec(await once(proxy.stderr, "data"))[0];
}
const settings = {
  autoupdate: false,
  share: "disabled",
  permission: { "*": "allow" },
  model: "mock/pear-1",
  provider: { mock: { npm: "@ai-sdk/openai-compatible", options, models: { "pear-1": {} } } },
};
const client = spawn(process.argv[2], ["serve", "--hostname", "127.0.0.1", "--port", "0"], {
  stdio: ["ignore", "pipe", "inherit"],
  env: {
    ...process.env,
    OPENCODE_CONFIG_CONTENT: JSON.stringify(settings),
    OPENCODE_DISABLE_AUTOUPDATE: "1",
    OPENCODE_DISABLE_MODELS_FETCH: "1",
    OPENCODE_DISABLE_DEFAULT_PLUGINS: "1",
    OPENCODE_DISABLE_LSP_DOWNLOAD: "1",
  },
});

try {
  let url;
  for await (const line of createInterface(client.stdout)) {
    url = /listening on (http:\S+)/.exec(line)?.[1];
    if (url) break;
  }
  for await (const line of createInterface(process.stdin)) {
    const [path, body] = JSON.parse(line);
    const answer = await fetch(url + path, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(100_000),
    });
    console.log(JSON.stringify({ status: answer.status, body: await answer.json() }));
  }
} finally {
  client.kill();
  proxy?.kill();
  model.closeAllConnections();
  model.close();
}
