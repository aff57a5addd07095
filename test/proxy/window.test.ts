import { expect, test, vi } from "vitest";
import { chatter, toolCall } from "../support/conversations.js";
import { ask, assistant, modelServer, promptTokens, startProxy, user } from "../support/proxy.js";
import { newHome } from "../support/scratch.js";
import { connect } from "../support/server.js";

const SYSTEM = { role: "system", content: "Answer briefly." };
const OPENING = [user("The gate of the quince orchard has the code 4821."), assistant("Noted.")];
const longChat = (question = "Go on.", turns = 200) => [
  SYSTEM,
  ...OPENING,
  ...chatter(turns),
  user(question),
];

test("past the window, older messages give way to a digest and to what the question recalls", async () => {
  const upstream = await modelServer({ window: 2000 });
  const { client, log } = await startProxy(upstream.url, { window: 2000 });
  const tools = [{ type: "function", function: { name: "look", parameters: {} } }];
  const messages = longChat("What is the code of the gate?");
  await ask(client, messages, { tools, novel: true, max_tokens: 32_000 });
  const [sent] = upstream.chats();
  expect(sent).toMatchObject({ tools, novel: true });
  expect(promptTokens(sent) + sent.max_tokens).toBeLessThanOrEqual(2000);
  expect(sent.messages[0]).toEqual(SYSTEM);
  expect(sent.messages[1].content).toMatch(/^\[Earlier history, summarized/);
  expect(sent.messages).toContainEqual(messages.at(-2));
  expect(sent.messages.at(-3).content).toMatch(/word for word.*has the code 4821/s);
  expect(sent.messages.at(-1)).toEqual(messages.at(-1));
  expect(sent.messages.filter(({ role }, index) => role === sent.messages[index - 1]?.role)).toEqual([]);
  await vi.waitFor(() =>
    expect(log()).toMatch(/Sent [\d,]+ of [\d,]+ tokens, with recalled text, and saved \d\d%\./),
  );
});

test("the front of the prompt stays the same from turn to turn, and through a regeneration", async () => {
  const upstream = await modelServer({ window: 4000 });
  const { client } = await startProxy(upstream.url, { window: 4000 });
  const history = longChat("Go on.", 150);
  for (let turn = 0; turn < 6; turn += 1) {
    if (turn === 3) await ask(client, history);
    history.push(assistant(await ask(client, history)), user("Go on."));
  }
  const sent = upstream.chats().map(({ messages }) => messages);
  expect(sent[0].length).toBeLessThan(100);
  for (const [index, messages] of sent.slice(1).entries())
    expect(messages.slice(0, sent[index].length)).toEqual(sent[index]);
});

test.each(["paste", "tool result"])(
  "one huge %s is stored whole, and the model is given its ends and its id",
  async (kind) => {
    const upstream = await modelServer({ window: 2000 });
    const { client, home } = await startProxy(upstream.url, { window: 2000 });
    const content = `Start. ${"A line of the log. ".repeat(1500)}Needle. ${"A line of the log. ".repeat(1500)}End.`;
    const loop = [
      user("Read it."),
      { ...assistant(""), tool_calls: [toolCall("1", "read", {})] },
      { role: "tool", tool_call_id: "1", content },
    ];
    await ask(client, kind === "paste" ? [user(content)] : loop);
    const { messages } = upstream.chats()[0];
    expect(messages).toHaveLength(kind === "paste" ? 1 : 3);
    const [, id] = /^Start\..*stored as (msg_\w+).*End\.$/s.exec(messages.at(-1).content);
    const { call } = await connect({ home });
    expect((await call("expand", { id, max_tokens: 50_000 })).content).toBe(content);
  },
);

test.each(["llama.cpp", "vllm", "ollama"])("%s is asked for its window", async (kind) => {
  const upstream = await modelServer({ window: 2000, kind, tellsWindow: true });
  await ask((await startProxy(upstream.url)).client, longChat());
  expect(upstream.chats()).toHaveLength(1);
  expect(promptTokens(upstream.chats()[0])).toBeLessThan(2000);
});

test("the settings give a model's window", async () => {
  const upstream = await modelServer();
  const { client } = await startProxy(upstream.url, {
    home: newHome({ models: [{ name: "m", window: 2000 }] }),
  });
  await ask(client, longChat());
  expect(promptTokens(upstream.chats()[0])).toBeLessThan(2000);
});

test("the settings come before the upstream, even where they repeat a model's built-in window", async () => {
  const upstream = await modelServer({ window: 100_000, kind: "vllm", tellsWindow: true });
  const { client } = await startProxy(upstream.url, {
    home: newHome({ models: [{ name: "gpt-4", window: 8192 }] }),
  });
  await ask(client, longChat("Go on.", 600), { model: "gpt-4" });
  expect(promptTokens(upstream.chats()[0])).toBeLessThan(8192);
});

test.each([
  ["llama.cpp", 200],
  ["vllm", 200],
  ["ollama", 200],
  ["vague", 50],
])(
  "after an overflow on %s, the request is sent once more, and the next one fits at once",
  async (kind, turns) => {
    const upstream = await modelServer({ window: 2000, kind });
    const { client } = await startProxy(upstream.url);
    const history = longChat("Go on.", turns);
    expect(await ask(client, history)).toBe("Reply 3.");
    await ask(client, [...history, assistant("Reply 3."), user("Go on.")]);
    const sizes = upstream.chats().map(promptTokens);
    expect(sizes.map((size) => size <= 2000)).toEqual([false, true, true]);
  },
);

test("a tokenizer that counts far more is learnt from usage, before any request overflows", async () => {
  const upstream = await modelServer({ window: 3000, ratio: 1.8 });
  const { client } = await startProxy(upstream.url, { window: 3000 });
  for (const turns of [20, 50, 200]) await ask(client, longChat("Go on.", turns));
  expect(upstream.chats()).toHaveLength(3);
});

test("an overflow that no compaction can mend reaches the client", async () => {
  const upstream = await modelServer({ window: 1000 });
  const { client, log } = await startProxy(upstream.url, { window: 1000 });
  const messages = [{ role: "system", content: "Be kind. ".repeat(1000) }, user("Hi")];
  await expect(ask(client, messages)).rejects.toMatchObject({
    status: 400,
    type: "exceed_context_size_error",
  });
  expect(upstream.chats()).toHaveLength(1);
  await vi.waitFor(() => expect(log()).toContain("The system prompt and the tools take"));
});
