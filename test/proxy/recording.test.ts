import fc from "fast-check";
import { expect, test } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { sendJson, serve } from "../support/http.js";
import { llmEndpoint } from "../support/llm.js";
import { ask, assistant, modelServer, startProxy, storedIn, user } from "../support/proxy.js";
import { cli, connect } from "../support/server.js";
import { FULL } from "../support/suite.js";

async function proxied(reply = (_, number) => `Reply ${number}.`) {
  const { llm } = await llmEndpoint(reply);
  const proxy = await startProxy(llm.base_url);
  return { ...proxy, stored: async () => [...(await storedIn(proxy.home)).values()] };
}

test.each([true, false])(
  "with stream %s, a tool loop is recorded once, and other clients find it",
  async (stream) => {
    const calls = [{ id: "c1", name: "weather", input: { city: "Oslo" } }];
    const { client, stored, home } = await proxied((_, number) =>
      number === 1 ? { calls } : "<think>Hm.</think>It is sleeting.",
    );
    const system = (time) => ({ role: "system", content: `It is ${time}.` });
    await ask(client, [system(1), user("Weather?")], { stream });
    const tool_calls = [
      { id: "own", type: "function", function: { name: "weather", arguments: '{ "city": "Oslo" }' } },
    ];
    const history = [
      user("Weather?"),
      { role: "assistant", content: null, tool_calls },
      { role: "tool", tool_call_id: "own", content: "Sleet" },
    ];
    await ask(client, [system(2), ...history], { stream });
    await ask(client, [system(3), ...history, assistant("It is sleeting."), user("Thanks")], { stream });
    expect(await stored()).toEqual([
      ["Weather?", "", "Sleet", "It is sleeting.", "Thanks", "It is sleeting."],
    ]);
    const { call } = await connect({ home });
    expect((await call("archive_search", { query: "sleeting" })).results[0].content).toBe("It is sleeting.");
  },
);

test("the privacy rules hold, and a redacted message is still known in the next request", async () => {
  const { client, stored, home } = await proxied();
  const first = user("Use PGPASSWORD=wv7q8lmx4tz <private>xylqz</private>");
  await ask(client, [first, assistant(await ask(client, [first])), user("Go on")]);
  expect(await stored()).toEqual([
    ["Use PGPASSWORD=[REDACTED password] [private]", "Reply 1.", "Go on", "Reply 2."],
  ]);
  expect(filesHolding(home, "wv7q8lmx4tz")).toEqual([]);
});

test("a regeneration and an edit are branches that store only what differs", async () => {
  const { client, stored } = await proxied();
  const start = [user("One"), assistant(await ask(client, [user("One")]))];
  await ask(client, [...start, user("Two")]);
  await ask(client, [...start, user("Two")]);
  await ask(client, [...start, user("Two"), assistant("Reply 3."), user("Three")]);
  await ask(client, [...start, user("Edited")]);
  expect(await stored()).toEqual([
    ["One", "Reply 1.", "Two", "Reply 2."],
    ["Reply 3.", "Three", "Reply 4."],
    ["Edited", "Reply 5."],
  ]);
});

test("a named conversation holds the history that was sent last, and other names are apart", async () => {
  const { client, home } = await proxied();
  const named = (name) => ({ headers: { "x-carryover-conversation": name } });
  for (const name of ["a", "a", "b"]) await ask(client, [user("One")], {}, named(name));
  const stored = await storedIn(home);
  expect(stored.get("a")).toEqual(["One", "Reply 2."]);
  expect(stored.get("b")).toEqual(["One", "Reply 3."]);
  expect([...stored.values()]).toContainEqual(["Reply 1."]);
});

test("a client that drops its oldest turns stays in its conversation", async () => {
  const { client, stored } = await proxied();
  let history = [];
  for (const text of ["One", "Two", "Three", "Four"]) {
    history = [...history.slice(-2), user(text)];
    history.push(assistant(await ask(client, history)));
  }
  expect(await stored()).toEqual([
    ["One", "Reply 1.", "Two", "Reply 2.", "Three", "Reply 3.", "Four", "Reply 4."],
  ]);
});

test("a chat that only ends like another stays apart from it", async () => {
  const { client, stored } = await proxied(() => "You're welcome!");
  await ask(client, [user("Pears?"), assistant("Ripe."), user("Thanks")]);
  const other = [user("Figs?"), assistant("Green."), user("Plums?"), assistant("Sour."), user("Thanks")];
  await ask(client, [...other, assistant("You're welcome!"), user("More")]);
  expect(await stored()).toHaveLength(2);
});

test("what was forgotten is not stored again when the client goes on with the chat", async () => {
  const { client, stored, home } = await proxied();
  const history = [user("The xylqz blend"), assistant(await ask(client, [user("The xylqz blend")]))];
  await cli(home, "forget", [...(await storedIn(home)).keys()][0]);
  await ask(client, [...history, user("Next")]);
  expect(await stored()).toEqual([["Next", "Reply 2."]]);
  expect(filesHolding(home, "xylqz")).toEqual([]);
});

test.each([
  [[user("### Task:\nGenerate 1-3 broad tags.\n<chat_history>\nUSER: Pears?\n</chat_history>")], 0],
  [[{ role: "system", content: "You are a title generator." }, user("Pears?")], 0],
  [[user("Pears?"), assistant("Yes."), user("Write a short title for this conversation.")], 0],
  [[user("Analyze this conversation and provide:\n1. The detected language\n2. A concise title")], 0],
  [
    [{ role: "system", content: "*Briefly* summarize this partial conversation." }, user("# USER\nPears?")],
    0,
  ],
  [[user("Create a title bar for the chat window.")], 1],
  [[user("Write a commit message for the thread pool fix.")], 1],
  [[user("Suggest a title for my novel about pears.")], 1],
])("%j makes %i conversations", async (messages, count) => {
  const { client, stored } = await proxied();
  await ask(client, messages);
  expect(await stored()).toHaveLength(count);
});

test("however chats branch and outgrow the window, each message is stored once, and no chat sees another's", async () => {
  const padding = "The orchard needs pruning before the frost comes. ".repeat(12);
  const step = fc.record({
    chat: fc.nat(),
    back: fc.constantFrom(0, 0, 0, 0, 1, 2, 3, 8),
    keepsBoth: fc.boolean(),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 25, maxLength: 40 }), async (steps) => {
    const upstream = await modelServer({ window: 1200 });
    const { client, home } = await startProxy(upstream.url, { window: 1200 });
    const chats = [[]];
    const said = [];
    for (const [number, { chat, back, keepsBoth }] of steps.entries()) {
      const index = chat % chats.length;
      const history = chats[index].slice(0, Math.max(0, chats[index].length - back));
      if (history.at(-1)?.role !== "user")
        said.push(history[history.push(user(`I prefer word${number}x. ${padding}`)) - 1].content);
      const reply = await ask(client, history);
      said.push(reply);
      const own = JSON.stringify(history);
      const shown = JSON.stringify(upstream.chats().at(-1)).match(/word\d+x|Reply \d+\./g);
      expect(shown.filter((mark) => !own.includes(mark))).toEqual([]);
      chats[back > 0 && keepsBoth ? chats.length : index] = [...history, assistant(reply)];
    }
    expect([...(await storedIn(home)).values()].flat().sort()).toEqual(said.sort());
    expect((await cli(home, "verify")).code).toBe(0);
  });
  await fc.assert(property, { numRuns: FULL ? 12 : 2, seed: 1, endOnFailure: true });
});

test("a streamed call that has no id is recorded", async () => {
  const upstream = await serve((_, response) => {
    const delta = { tool_calls: [{ index: 0, function: { name: "weather", arguments: "{}" } }] };
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.end(`data: ${JSON.stringify({ choices: [{ delta, finish_reason: "tool_calls" }] })}\n\n`);
  });
  const { client, home } = await startProxy(`${upstream.url}/v1`);
  await ask(client, [user("Weather?")], { stream: true });
  expect((await cli(home, "export")).stdout).toContain('"name":"weather"');
});

const customCall = (input) => ({ id: "c1", type: "custom", custom: { name: "shell", input } });
const afterCustomCall = (input) => [
  user("Clean up"),
  { role: "assistant", content: null, tool_calls: [customCall(input)] },
  { role: "tool", tool_call_id: "c1", content: "Done" },
];

test("custom tool calls that differ only in their input are both recorded", async () => {
  const upstream = await serve((_, response) =>
    sendJson(response, { choices: [{ message: assistant("All clean.") }] }),
  );
  const { client, home } = await startProxy(`${upstream.url}/v1`);
  await ask(client, afterCustomCall("make clean"));
  await ask(client, afterCustomCall("git gc"));
  const { stdout } = await cli(home, "export");
  expect(stdout).toContain("make clean");
  expect(stdout).toContain("git gc");
});

test("a streamed custom tool call is recorded with its input, and is known in the next request", async () => {
  const event = (delta, finish_reason = null) =>
    `data: ${JSON.stringify({ choices: [{ delta, finish_reason }] })}\n\n`;
  const answers = [
    event({ tool_calls: [{ index: 0, ...customCall("make ") }] }) +
      event({ tool_calls: [{ index: 0, custom: { input: "clean" } }] }, "tool_calls"),
    event({ content: "All clean." }, "stop"),
  ];
  const upstream = await serve((_, response) => {
    response.writeHead(200, { "content-type": "text/event-stream" }).end(answers.shift());
  });
  const { client, home } = await startProxy(`${upstream.url}/v1`);
  await ask(client, [user("Clean up")], { stream: true });
  expect((await cli(home, "export")).stdout).toContain('"name":"shell","arguments":"make clean"');
  await ask(client, afterCustomCall("make clean"), { stream: true });
  expect([...(await storedIn(home)).values()]).toEqual([["Clean up", "", "Done", "All clean."]]);
});
