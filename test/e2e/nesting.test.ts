import { expect, test } from "vitest";
import { LIMITS } from "../../src/core/limits.js";
import { newHome, openMemory } from "../support/scratch.js";
import { environment, spawnCommand, startHttp } from "../support/server.js";

// Requests are written as text, since a client could not serialize them.
const nested = (depth) => `${'{"a":'.repeat(depth)}"heron"${"}".repeat(depth)}`;
const DEEP = nested(100_000);
const withCall = (input) =>
  `{"messages":[{"role":"assistant","tool_calls":[{"id":"1","function":{"name":"f","arguments":${input}}}]}]}`;

const TURNS = [
  `{"user_message":"Hello","usage":${DEEP}}`,
  `{"messages":[{"role":"user","content":${"[".repeat(100_000)}${"]".repeat(100_000)}}]}`,
  withCall(DEEP),
  withCall(JSON.stringify(DEEP)),
];
const REQUESTS = [
  ...TURNS.map((turn) => ["record_turn", turn]),
  ["record_turn", `{"user_message":"Hello","usage":${JSON.stringify(DEEP)}}`],
  ["archive_search", `{"query":${DEEP}}`],
].map(
  ([name, given], id) =>
    `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"${name}","arguments":${given}}}`,
);
const REFUSAL = /too_large.*nested too deeply/;

test("arguments that are nested too deeply are refused on stdio", async () => {
  const clientInfo = { name: "test", version: "1" };
  const params = { protocolVersion: "2025-11-25", capabilities: {}, clientInfo };
  const start = JSON.stringify({ jsonrpc: "2.0", id: "start", method: "initialize", params });
  const input = `${[start, ...REQUESTS].join("\n")}\n`;
  const { stdout } = await spawnCommand(["serve"], { input, env: environment(newHome()) });
  expect(stdout.trim().split("\n").slice(1)).toEqual(REQUESTS.map(() => expect.stringMatching(REFUSAL)));
});

test("they are refused over HTTP", async () => {
  const { url } = await startHttp(newHome(), "--no-auth");
  const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" };
  for (const body of REQUESTS)
    expect(await (await fetch(url, { method: "POST", headers, body })).text()).toMatch(REFUSAL);
});

test("the library refuses them", async () => {
  const { memory } = await openMemory({ llm: { model: "unused" } });
  for (const turn of TURNS)
    await expect(memory.record(JSON.parse(turn))).rejects.toThrow("nested too deeply");
  for (const method of ["search", "remember", "handleFile", "expand", "forget", "transcript"])
    await expect(memory[method]({ content: JSON.parse(DEEP) }), method).rejects.toThrow("nested too deeply");
  const { results } = await memory.llmMap([JSON.parse(DEEP)], { prompt_template: "{{ item }}" }).collect();
  expect(results[0].error).toContain("nested too deeply");
});

test("a call's input that is nested as deeply as is allowed is stored and found", async () => {
  const { memory } = await openMemory();
  await memory.record(JSON.parse(withCall(JSON.stringify(nested(LIMITS.nesting)))));
  expect((await memory.search({ query: "heron" })).results).toHaveLength(1);
  expect((await memory.contextForNextTurn({ format: "anthropic" })).messages).not.toHaveLength(0);
});
