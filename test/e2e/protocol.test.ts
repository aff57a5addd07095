import { Client as OldClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { expect, test } from "vitest";
import { TOOLS } from "../../src/mcp/tools/index.js";
import { countTokens } from "../../src/text/tokens.js";
import { newHome } from "../support/scratch.js";
import {
  connect,
  connectHttp,
  environment,
  MAIN,
  run,
  spawnServer,
  startHttp,
  tools,
} from "../support/server.js";

async function oldClient(transport) {
  const client = new OldClient({ name: "old", version: "1" });
  await client.connect(transport);
  return tools(client);
}

const overHttp = (open) => async () => {
  const { url, token } = await startHttp();
  return open(url, token);
};

test.each([
  ["2026 on stdio", () => connect({ era: "modern" })],
  ["2025 on stdio", () => connect({ era: "legacy" })],
  [
    "SDK 1 on stdio",
    () =>
      oldClient(
        new StdioClientTransport({
          command: process.execPath,
          args: [MAIN, "serve"],
          env: environment(newHome()),
          stderr: "ignore",
        }),
      ),
  ],
  ["2026 on HTTP", overHttp((url, token) => connectHttp(url, token, "modern"))],
  ["2025 on HTTP", overHttp((url, token) => connectHttp(url, token, "legacy"))],
  [
    "SDK 1 on HTTP",
    overHttp((url, token) =>
      oldClient(
        new StreamableHTTPClientTransport(new URL(url), {
          requestInit: { headers: { Authorization: `Bearer ${token}` } },
        }),
      ),
    ),
  ],
])("a client of %s records, searches and gets errors", async (_, open) => {
  const { call, fail } = await open();
  const { message_ids } = await call("record_turn", {
    user_message: "My boat is called Petrel.",
    assistant_response: "A fine name.",
  });
  const { results } = await call("archive_search", { query: "what is the boat called?" });
  expect(results[0]).toMatchObject({ id: message_ids[0], content: "My boat is called Petrel." });
  expect(await fail("expand", { id: "msg_none" })).toMatchObject({ code: "not_found", retryable: false });
});

test("the tools are annotated, portable and cheap to list", async () => {
  const { listed } = await connect();
  for (const tool of listed) {
    expect(tool.annotations).toHaveProperty("readOnlyHint");
    expect(tool.outputSchema.type).toBe("object");
    expect(JSON.stringify(tool.inputSchema)).not.toMatch(
      /"(\$ref|anyOf|oneOf|const|exclusiveMinimum)"|"format":"/,
    );
  }
  const shown = listed.map(({ name, description, inputSchema }) => ({ name, description, inputSchema }));
  expect(countTokens(JSON.stringify(shown))).toBeLessThan(3500);
});

test("every argument of every tool is described", () => {
  const undescribed = (schema, path) =>
    Object.entries(schema.properties ?? {}).flatMap(([name, field]) => [
      ...(field.description ? [] : [`${path}.${name}`]),
      ...undescribed(field.items ?? field, `${path}.${name}`),
    ]);
  expect(TOOLS.flatMap((tool) => undescribed(tool.listing().inputSchema, tool.name))).toEqual([]);
});

test("a server on stdio logs a failure to stderr, under its correlation id", async () => {
  const { fail, log } = await spawnServer();
  const error = await fail("expand", {});
  await expect.poll(log).toContain(error.correlation_id);
});

test("when stdin closes, the server answers what it was asked, writes nothing else to stdout, and exits", async () => {
  const requests = [
    {
      id: 1,
      method: "initialize",
      params: { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "pipe", version: "1" } },
    },
    {
      id: 2,
      method: "tools/call",
      params: { name: "record_turn", arguments: { user_message: "last words" } },
    },
    { id: 3, method: "tools/call", params: { name: "record_turn", arguments: {} } },
  ];
  const input = `not json\n${requests.map((it) => `${JSON.stringify({ jsonrpc: "2.0", ...it })}\n`).join("")}`;
  const { code, stdout } = await run(process.execPath, [MAIN], { input, env: environment(newHome()) });
  expect(code).toBe(0);
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).id)
      .sort(),
  ).toEqual([1, 2, 3]);
});

test("arguments are read as models send them", async () => {
  const { call } = await connect();
  const messages = JSON.stringify([
    { role: "user", content: "null", name: null },
    { role: "assistant", content: "null is fine" },
  ]);
  const recorded = await call("record_turn", {
    conversation_id: 42,
    messages,
    user_message: "",
    turn_id: "null",
    timestamp: 1717318800,
    usage: '{"input_tokens":5}',
    new_session: "false",
    project: null,
  });
  expect(recorded).toMatchObject({ conversation_id: "42", duplicate: false });
  const { results } = await call("archive_search", {
    query: "null",
    limit: "1",
    context: "0",
    role: "",
    kind: "null",
    after: null,
  });
  expect(results).toMatchObject([{ timestamp: "2024-06-02T09:00:00.000Z", context_after: [] }]);
});

test.each([
  ["archive_search", { query: "x", limit: "many" }, /limit: expected number, got "many"/],
  ["archive_search", { query: "x", limit: 51 }, /limit.*50/],
  ["archive_search", { query: "x", mode: "fuzzy" }, /mode.*"fast"/],
  ["archive_search", { q: "x" }, /Unknown argument "q".*query/],
  ["archive_search", {}, /Give a query/],
  ["archive_search", { after: "whenever" }, /after: "whenever" is not a date/],
  ["archive_search", { after: "2025-02-01", before: "2025-01-01" }, /later than before/],
  ["record_turn", {}, /empty/],
  ["record_turn", { user_message: "  \n" }, /empty/],
  ["record_turn", { user_message: "x", timestamp: "2025-02-30T10:00:00Z" }, /timestamp.*2025-02-30/],
  ["record_turn", { user_message: "x", messages: [{ role: "user", content: "y" }] }, /either/],
  [
    "record_turn",
    {
      messages: [
        { role: "user", content: "x" },
        { role: "robot", content: "y" },
      ],
    },
    /messages\[1\]\.role/,
  ],
  ["record_turn", { messages: [{ role: "user", content: 7 }] }, /messages\[0\]\.content/],
  ["record_turn", { messages: [{ role: "assistant", tool_calls: [{ id: "1" }] }] }, /name is missing/],
  ["record_turn", { conversation_id: "a", parent_conversation_id: "a", user_message: "x" }, /own ancestor/],
  ["archive_session_transcript", {}, /session_id or conversation_id/],
  ["archive_sessions", { cursor: "page 2" }, /cursor/],
  ["expand", {}, /id is required/],
  ["handle_file", {}, /path, or content/],
  ["mesh_send", { text: "hi", to: "" }, /to: .*broadcast/],
])("%s %j is refused with its cause, and writes nothing", async (name, args, cause) => {
  const { call, fail, log } = await connect();
  const error = await fail(name, args);
  expect(error).toEqual({
    code: "invalid_argument",
    message: expect.stringMatching(cause),
    retryable: false,
    correlation_id: expect.any(String),
  });
  expect((await call("status")).counts).toMatchObject({ conversations: 0, messages: 0 });
  await expect.poll(log).toContain(error.correlation_id);
});

test("an unknown id is an error that names it, never an empty result", async () => {
  const { fail } = await connect();
  for (const [name, args] of [
    ["archive_search", { query: "x", conversation_id: "nowhere" }],
    ["archive_search", { query: "x", project: "nowhere" }],
    ["archive_session_transcript", { session_id: "nowhere" }],
    ["archive_session_transcript", { conversation_id: "nowhere" }],
    ["compact", { conversation_id: "nowhere" }],
    ["status", { conversation_id: "nowhere" }],
    ["expand", { id: "nowhere" }],
  ]) {
    expect(await fail(name, args)).toMatchObject({
      code: "not_found",
      message: expect.stringContaining('"nowhere"'),
    });
  }
});

test("mesh_send says how to set a radio up", async () => {
  const error = await (await connect()).fail("mesh_send", { text: "hello" });
  expect(error).toMatchObject({
    code: "not_configured",
    message: expect.stringMatching(/mesh\.url.*tcp:\/\//),
  });
});
