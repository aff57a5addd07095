import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { eventually, simulate } from "../support/mesh.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, MAIN, ROOT, run } from "../support/server.js";
import { claudeLog, jsonLines, said } from "../support/transcripts.js";

const DATA = ["ingrid@example.org", "(415) 555-0132", "078-05-1120", "4111 1111 1111 1111"];
const TEXT = `Reach ${DATA.join(" or ")}. <private>xylqz</private> Done.`;

test("redaction and <private> hold on every way in", async () => {
  const { radio, url } = await simulate();
  const { call, home } = await connect({
    home: newHome({ privacy: { personal_data: "redact" }, mesh: { url } }),
  });
  const { warnings } = await call("record_turn", {
    user_message: TEXT,
    assistant_response: "And <private>xylqz to the end",
  });
  expect(warnings).toEqual([
    expect.stringContaining("email, card, ssn, phone"),
    expect.stringContaining("<private>"),
  ]);
  await call("remember", { content: TEXT });
  await call("handle_file", { name: "a.txt", content: TEXT });
  const log = (id) => write(join(scratch(), "log.jsonl"), jsonLines([claudeLog(id).user(TEXT)]));
  await cli(home, "import", log("imported"));
  await run(process.execPath, [MAIN, "hook"], {
    env: environment(home),
    input: JSON.stringify({ transcript_path: log("hooked") }),
  });
  radio.say(TEXT);
  await eventually(async () =>
    expect((await call("status")).counts).toMatchObject({ messages: 5, files: 1, facts: 1 }),
  );
  for (const word of [...DATA, "xylqz"]) expect(filesHolding(home, word), word).toEqual([]);
});

test("only the chosen categories are touched, and nothing that merely looks like them", async () => {
  const { memory } = await openMemory({
    privacy: { personal_data: "redact", categories: ["phone", "card"] },
  });
  const harmless =
    "2024-03-15 10:30:00, v1.234.567.8901, 1710498600000, 4111 1111 1111 1112, `<private>`, a@b.org";
  await memory.record({ user_message: `${harmless} +47 22 33 44 55` });
  expect(await said(memory, "default")).toEqual([`user: ${harmless} [REDACTED phone]`]);
});

test("masks are kept apart, undone by the command alone, and dropped with their last message", async () => {
  const { call, home } = await connect({ home: newHome({ privacy: { personal_data: "mask" } }) });
  const { message_ids } = await call("record_turn", {
    user_message: `Write to ${DATA[0]}`,
    assistant_response: DATA[0],
  });
  const { content } = await call("expand", { id: message_ids[0] });
  expect(content).toMatch(/^Write to \[EMAIL_\w+\]$/);
  expect(filesHolding(home, DATA[0])).toEqual(["masks.jsonl"]);
  await call("forget", { id: message_ids[0] });
  expect((await cli(home, "unmask", content)).stdout).toBe(`Write to ${DATA[0]}\n`);
  await call("forget", { id: message_ids[1] });
  expect(filesHolding(home, DATA[0])).toEqual([]);
});

test("config sets, checks, lists its history, rolls back, and never prints a key", async () => {
  const home = newHome();
  write(join(home, "config.yaml"), "# mine\nllm: { model: a, api_key: hunter2 }\n");
  const config = (...args) => cli(home, "config", ...args);
  const outputs = [
    await config("set", "files.roots", "[/a, /b]"),
    await config("set", "llm.api_key", "hunter3"),
    await config(),
    await config("history"),
  ];
  expect(outputs[2].stdout).toMatch(/llm.api_key +"\(hidden\)".*files.roots +\["\/a","\/b"\]/s);
  expect(outputs[3].stdout).toMatch(/2 .* files.roots\n3 .* llm.api_key\n$/);
  expect(JSON.stringify(outputs)).not.toContain("hunter");
  for (const bad of [
    ["set", "http.port", "many"],
    ["set", "htp.port", "1"],
    ["rollback", "9"],
  ])
    expect((await config(...bad)).code).toBe(1);
  await config("rollback", "1");
  expect(JSON.parse((await config("get", "files.roots", "--json")).stdout)).toEqual({ "files.roots": null });
  for (const name of readdirSync(join(ROOT, "examples/configs")))
    expect(await config("validate", join(ROOT, "examples/configs", name))).toMatchObject({ code: 0 });
});

const FENCE = "```";
const LOG = "09:14:02 backupd: mounting <private>\n09:14:03 backupd: mount failed with code 112";

test.each([
  ["a <private>one <private>two</private> three</private> b", "a [private] b"],
  ["a <PRIVATE>one</Private> b", "a [private] b"],
  ["a <private >one</private > b", "a [private] b"],
  ['a < private reason="pay">one</ private> b', "a [private] b"],
  ['{"text":"a \\u003cprivate\\u003eone\\u003c/private\\u003e b"}', '{"text":"a [private] b"}'],
  ["a <private>one to the end", "a [private]"],
  [`${LOG}\nShould I reformat?`, `${LOG}\nShould I reformat?`],
  [
    `${FENCE}\n${LOG}\n${FENCE}\nMy key is <private>one</private>.`,
    `${FENCE}\n${LOG}\n${FENCE}\nMy key is [private].`,
  ],
  ["a <private note>one</private> b", "a [private] b"],
  ["2025-01-01 10:00 Pay: <private> one", "2025-01-01 10:00 Pay: [private]"],
  ...[
    "Why does List<Private> not compile?",
    "Run ssh -i <private key> shop, and then what?",
    "kernel: path=<private> uid=<private>\nWhy does it fail?",
    "connecting to <private>, port <private>\nWhy does it fail?",
  ].map((text) => [text, text]),
])("%j is stored as %j", async (user_message, stored) => {
  const { memory } = await openMemory();
  await memory.record({ user_message });
  expect(await said(memory, "default")).toEqual([`user: ${stored}`]);
});

test("colour codes hide no word from search, and no token from redaction", async () => {
  const { memory, home } = await openMemory();
  const token = `ghp_${"ab3de6gh9k".repeat(4)}`;
  await memory.record({ user_message: "\u001b[31mFAILED\u001b[0m \u001b[1;32mquince\u001b[0m_test" });
  await memory.record({ user_message: `\u001b[33m${token}\u001b[0m` });
  for (const mode of ["fast", "exact"])
    expect(
      (await memory.search({ query: "FAILED quince_test", mode, context: 0 })).results,
      mode,
    ).toHaveLength(1);
  expect(filesHolding(home, token)).toEqual([]);
});

test("the hook tells the user what was left out", async () => {
  const transcript_path = write(join(scratch(), "log.jsonl"), jsonLines([claudeLog().user(TEXT)]));
  const input = JSON.stringify({ hook_event_name: "Stop", transcript_path });
  const { stdout } = await run(process.execPath, [MAIN, "hook"], { env: environment(newHome()), input });
  expect(JSON.parse(stdout)).toEqual({
    systemMessage: "Carryover: Text inside <private> tags is not stored.",
  });
});
