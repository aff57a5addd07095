// The proxy with a real model, with real clients, and under kills.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { expect, test, vi } from "vitest";
import { chatter } from "../support/conversations.js";
import { serve } from "../support/http.js";
import { LLAMA_MODEL, startLlama } from "../support/llama.js";
import { llmEndpoint } from "../support/llm.js";
import { tool } from "../support/outside.js";
import { ask, assistant, clientOf, spawnProxy, storedIn, user } from "../support/proxy.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, run } from "../support/server.js";

test("a conversation of ten times the window fails against llama-server, and runs to its end through the proxy", async () => {
  const window = 1024;
  const llama = await startLlama({ window });
  const { client, home, log } = await spawnProxy(llama.url);
  const notes = chatter(400).map(({ content }) => content);
  const history = [];
  const options = { max_tokens: 8, temperature: 0 };
  for (let turn = 0; turn < 36; turn += 1) {
    history.push(user(notes.splice(0, 12).join(" ")));
    history.push(assistant(await ask(client, history, { ...options, stream: turn % 2 === 0 })));
  }
  const failure = await ask(clientOf(llama.url), history.slice(0, -1), options).catch((thrown) => thrown);
  expect(failure).toMatchObject({ status: 400, type: "exceed_context_size_error" });
  expect(failure.error.n_prompt_tokens).toBeGreaterThan(10 * window);
  expect([...(await storedIn(home)).values()].map((messages) => messages.length)).toEqual([history.length]);
  expect(log()).not.toContain("It was not");
});

test("the chat client llm goes on past llama-server's window", async () => {
  const llama = await startLlama({ window: 1024 });
  const { url, home, log } = await spawnProxy(llama.url);
  const folder = scratch();
  write(
    join(folder, "extra-openai-models.yaml"),
    JSON.stringify([{ model_id: "small", model_name: LLAMA_MODEL, api_base: url }]),
  );
  const env = { PATH: process.env.PATH, HOME: folder, LLM_USER_PATH: folder };
  const notes = chatter(60).map(({ content }) => content);
  for (let turn = 0; turn < 5; turn += 1) {
    const args = [
      ...(turn > 0 ? ["--continue"] : []),
      "-m",
      "small",
      "-o",
      "max_tokens",
      "8",
      notes.splice(0, 16).join(" "),
    ];
    expect(await run(tool("../python/bin/llm"), args, { env })).toMatchObject({ code: 0, stderr: "" });
  }
  expect([...(await storedIn(home)).values()].map((messages) => messages.length)).toEqual([10]);
  expect(log()).toMatch(/and saved \d+%/);
});

test("while another process has the archive locked, a request is answered at once, and is recorded later", async () => {
  const { llm } = await llmEndpoint(() => "Fine.");
  const { client, home } = await spawnProxy(llm.base_url);
  await ask(client, [user("One")]);
  const other = new Database(join(home, "archive.db"));
  other.exec("begin immediate");
  expect(await ask(client, [user("One"), assistant("Fine."), user("Two")])).toBe("Fine.");
  other.close();
  await vi.waitFor(
    async () => expect([...(await storedIn(home)).values()]).toEqual([["One", "Fine.", "Two", "Fine."]]),
    { timeout: 20_000 },
  );
});

test("of 32 streams at once, with kills, none is mixed with another and no message is stored twice", async () => {
  const replyTo = (question) => `Reply to ${question.split(":")[0]}, in several pieces.`;
  const upstream = await serve(async ({ body }, response) => {
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (const content of replyTo(body.messages.at(-1).content).match(/\S+ ?/g)) {
      response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
      await sleep(5);
    }
    response.end(
      `data: ${JSON.stringify({ choices: [{ delta: {}, finish_reason: "stop" }] })}\n\ndata: [DONE]\n\n`,
    );
  });
  const home = newHome();
  const start = (port?) => spawnProxy(`${upstream.url}/v1`, { home, window: 1200, port });
  let proxy = await start();
  const { client, url } = proxy;
  let answered = 0;

  async function chat(name) {
    const history = [];
    for (let turn = 0; turn < 12; turn += 1) {
      const question = `${name} turn ${turn}: ${"The orchard needs pruning before the frost. ".repeat(15)}`;
      history.push(user(question));
      let reply;
      while (reply === undefined) reply = await ask(client, history, { stream: true }).catch(() => sleep(50));
      expect(reply).toBe(replyTo(question));
      history.push(assistant(reply));
      answered += 1;
    }
    return history.map(({ content }) => content);
  }
  const chats = Promise.all(Array.from({ length: 32 }, (_, index) => chat(`chat${index}x`)));
  for (const after of [20, 90, 170, 250, 320]) {
    while (answered < after) await sleep(10);
    await proxy.stop("SIGKILL");
    proxy = await start(new URL(url).port);
  }

  const histories = await chats;
  await vi.waitFor(
    async () => expect([...(await storedIn(home)).values()].sort()).toEqual(histories.sort()),
    { timeout: 20_000 },
  );
  for (const { body } of upstream.requests.filter((each) => each.body))
    expect(new Set(JSON.stringify(body).match(/chat\d+x/g)).size).toBe(1);
  expect((await cli(home, "verify")).code).toBe(0);
});
