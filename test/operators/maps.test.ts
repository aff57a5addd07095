import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import * as z from "zod";
import { tool } from "../../src/index.js";
import { llmEndpoint } from "../support/llm.js";
import { eventually } from "../support/mesh.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, MAIN } from "../support/server.js";
import { slowTest } from "../support/suite.js";

const promptOf = ({ messages }) => messages.find(({ role }) => role === "user").content;
const numbers = (count) => Array.from({ length: count }, (_, index) => String(index));
const prompt_template = "{{ item }}";

slowTest(
  "1,000 items against an endpoint that fails a fifth of its calls each end once, within the concurrency",
  async () => {
    let open = 0;
    let most = 0;
    const failures = [{ status: 429 }, { status: 500 }, "not JSON", '{"n":"text"}'];
    const { llm } = await llmEndpoint(async (body, number) => {
      most = Math.max(most, ++open);
      await sleep(10);
      open -= 1;
      return number % 5 === 0 ? failures[(number / 5) % 4] : JSON.stringify({ n: Number(promptOf(body)) });
    });
    const { memory } = await openMemory({ llm });
    const progress = [];
    memory.on("map_progress", ({ done }) => progress.push(done));
    const { results, succeeded, usage } = await memory
      .llmMap(numbers(1000), { prompt_template, output_schema: z.object({ n: z.int() }) })
      .collect();
    expect(results.map(({ index, output, error }) => (error ? index : output.n))).toEqual(
      numbers(1000).map(Number),
    );
    expect(succeeded).toBeGreaterThan(990);
    expect(most).toBeLessThanOrEqual(16);
    expect(most).toBeGreaterThan(8);
    expect(progress).toHaveLength(1000);
    expect(usage.input_tokens).toBeGreaterThan(100_000);
  },
);

test("a bad answer is retried with its error, results stream as they finish, and no item stops another", async () => {
  const { llm, requests } = await llmEndpoint(
    (body) =>
      ({ slow: { hang: true }, bad: "[1]", refused: { status: 400 } })[promptOf(body)] ??
      JSON.stringify(promptOf(body)),
  );
  const { memory } = await openMemory({ llm });
  const results = [];
  const items = ["slow", "bad", "refused", "{{ index }} $& {{ item }}"];
  for await (const result of memory.llmMap(items, {
    prompt_template,
    output_schema: { type: "string" },
    timeout_seconds: 3,
  }))
    results.push(result);
  expect(results.at(-1)).toMatchObject({
    index: 0,
    error: "The item took over 3 seconds. Raise timeout_seconds to allow more time.",
  });
  expect(results.toSorted((a, b) => a.index - b.index).slice(1)).toMatchObject([
    { error: expect.stringContaining("4 tries") },
    { error: expect.stringContaining("refused") },
    { output: items[3] },
  ]);
  expect(JSON.stringify(requests.findLast(({ body }) => promptOf(body) === "bad").body)).toContain(
    "must be string",
  );
  expect(() => memory.llmMap(items, { prompt_template: "{{ process.exit() }}" })).toThrow("{{ item }}");
  await expect(
    memory.llmMap(items, { prompt_template, output_schema: { type: "strng" } }).collect(),
  ).rejects.toThrow("not a valid JSON Schema");
});

test("children are isolated and archived under their parent, cannot spawn, and in read-only mode cannot write", async () => {
  const { llm, requests } = await llmEndpoint(({ messages }) => {
    const last = messages.at(-1);
    return last.role === "tool"
      ? last.content
      : last.content === "Sure?"
        ? `Sure: ${messages.at(-2).content}`
        : { calls: [{ id: "a", name: last.content, input: {} }] };
  });
  const { memory } = await openMemory({ llm });
  await memory.remember({ content: "The owner's own fact." });
  const written = [];
  const tools = [
    tool({ name: "write", description: "", parameters: {}, run: () => written.push(1) }),
    tool({
      name: "spawn",
      description: "",
      parameters: {},
      read_only: true,
      run: () => memory.agenticMap(["x"], { prompt_template }).collect(),
    }),
  ];
  const options = { prompt_template, tools, conversation_id: "parent", read_only: true };
  const { results } = await memory
    .agenticMap(["write", "spawn"], { ...options, continuation_message: "Sure?" })
    .collect();
  expect(results.map(({ output }) => output)).toEqual([
    expect.stringMatching(/^Sure: There is no tool/),
    expect.stringContaining("cannot start a map"),
  ]);
  expect(written).toEqual([]);
  expect(JSON.stringify(requests.map(({ body }) => body))).not.toContain("own fact");
  expect((await memory.sessions({ parent_conversation_id: "parent" })).sessions).toHaveLength(2);
  expect(
    (await memory.agenticMap(["write"], { ...options, read_only: false }).collect()).results,
  ).toMatchObject([{ output: "1" }]);
  expect(
    (await memory.agenticMap(["write"], { ...options, max_turns: 1 }).collect()).results[0].error,
  ).toContain("max_turns");
});

test("as tools, the maps read a stored file, report progress, store large results and can be cancelled", async () => {
  const { llm, requests } = await llmEndpoint((body) =>
    promptOf(body) === "slow" ? { hang: true } : JSON.stringify(`${promptOf(body)} ${"word ".repeat(200)}`),
  );
  const { call, client } = await connect({ home: newHome({ llm }) });
  const { file_id } = await call("handle_file", {
    name: "a.csv",
    content: `fruit,kg\n${numbers(60)
      .map((it) => `pear${it},1\n`)
      .join("")}`,
  });
  const progress = [];
  const request = { file_id, prompt_template: "{{ item.fruit }}", output_schema: '{"type":"string"}' };
  const { structuredContent: result } = await client.callTool(
    { name: "llm_map", arguments: request },
    { onprogress: (it) => progress.push(it) },
  );
  expect(result.succeeded).toBe(60);
  expect(result.results).toHaveLength(20);
  expect(progress.length).toBeGreaterThan(50);
  expect((await call("expand", { id: result.file_id, start_line: 60 })).content).toContain("pear59");
  expect((await call("agentic_map", { items: ["plum"], prompt_template })).results[0].output).toContain(
    "plum",
  );

  const stopping = new AbortController();
  const slow = client.callTool(
    { name: "llm_map", arguments: { items: Array(99).fill("slow"), prompt_template } },
    { signal: stopping.signal },
  );
  await eventually(() => expect(requests).toHaveLength(61 + 16));
  stopping.abort();
  await expect(slow).rejects.toThrow();
  await eventually(async () => expect((await call("status")).llm.today.calls).toBe(61 + 16));
});

test("carryover map writes a result for each line, and asks for none of them again", async () => {
  const { llm, requests } = await llmEndpoint((body) => `got ${promptOf(body)}`);
  const home = newHome({ llm });
  const output = join(scratch(), "out.jsonl");
  const args = [
    "map",
    write(join(scratch(), "items.txt"), "pear\nplum"),
    "-t",
    prompt_template,
    "-o",
    output,
  ];
  expect((await cli(home, ...args)).code).toBe(0);
  expect((await cli(home, ...args)).code).toBe(0);
  expect(readFileSync(output, "utf8")).toMatch(/^.*got pear.*\n.*got plum.*\n$/);
  expect(requests).toHaveLength(2);
});

slowTest("carryover map goes on after it was killed", async () => {
  let stuck = true;
  const { llm, requests } = await llmEndpoint((body) =>
    stuck && Number(promptOf(body)) >= 5 ? { hang: true } : `got ${promptOf(body)}`,
  );
  const home = newHome({ llm });
  const output = join(scratch(), "out.jsonl");
  const args = [
    "map",
    write(join(scratch(), "items.txt"), numbers(8).join("\r\n")),
    "-t",
    prompt_template,
    "-o",
    output,
  ];
  const child = spawn(process.execPath, [MAIN, ...args], { env: environment(home) });
  const read = () =>
    readFileSync(output, "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).output);
  await eventually(() => {
    expect(read()).toHaveLength(5);
    expect(requests).toHaveLength(8);
  });
  child.kill("SIGKILL");
  await once(child, "exit");
  stuck = false;
  expect((await cli(home, ...args)).code).toBe(0);
  expect(read()).toEqual(numbers(8).map((it) => `got ${it}`));
  expect(requests).toHaveLength(11);
});
