// What the proxy passes on, in both directions.
import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { chatter } from "../support/conversations.js";
import { sendJson, serve } from "../support/http.js";
import { llmEndpoint } from "../support/llm.js";
import { ask, KEY, modelServer, spawnProxy, startProxy, storedIn, user } from "../support/proxy.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli } from "../support/server.js";

const post = (url, body, headers = {}) => fetch(`${url}/chat/completions`, { method: "POST", body, headers });

test("a request that fits goes on byte for byte, with the client's key, which is neither stored nor logged", async () => {
  const seen = [];
  const upstream = createServer(async (incoming, response) => {
    seen.push({ body: await text(incoming), headers: incoming.headers });
    sendJson(response, { choices: [{ message: { content: "A pear." } }], novel: 1 }, 200, {
      "x-ratelimit-remaining-tokens": "7",
    });
  });
  await once(upstream.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => upstream.close().closeAllConnections());
  const { url, home, log } = await startProxy(`http://127.0.0.1:${upstream.address().port}/v1`, {
    window: 8000,
  });
  const content = [
    { type: "text", text: "What is this?" },
    { type: "image_url", image_url: { url: "data:image/png;base64,AAAA" } },
  ];
  const body = `{ "seed": 12345678901234567890, "unknown": [1.0],\n"model":"m", "messages": ${JSON.stringify([user(content)])} }`;
  const answer = await post(url, body, {
    authorization: `Bearer ${KEY}`,
    "x-carryover-conversation": "fruit",
  });

  expect(await answer.json()).toMatchObject({ novel: 1 });
  expect(answer.headers.get("x-ratelimit-remaining-tokens")).toBe("7");
  expect(seen[0].body).toBe(body);
  expect(seen[0].headers.authorization).toBe(`Bearer ${KEY}`);
  expect(seen[0].headers).not.toHaveProperty("x-carryover-conversation");
  expect((await storedIn(home)).get("fruit")).toEqual(["What is this?\n[image]", "A pear."]);
  expect(filesHolding(home, KEY)).toEqual([]);
  await vi.waitFor(() => expect(log()).toMatch(/Sent [\d,]+ tokens unchanged\. Recorded in fruit\./));
  expect(log()).not.toContain(KEY);
});

test("other paths, and the upstream's errors, pass as they are", async () => {
  const error = { message: "Slow down", type: "rate_limit_error" };
  const upstream = await serve(({ url: path, body }, response) =>
    path.includes("chat")
      ? sendJson(response, { error }, 429, { "retry-after": "9" })
      : sendJson(response, { path, body }, 201),
  );
  const { url, client, home } = await startProxy(`${upstream.url}/openai/v1`);
  const embedded = await fetch(`${url}/embeddings?a=1`, { method: "POST", body: '{"input":"x"}' });
  expect(embedded.status).toBe(201);
  expect(await embedded.json()).toEqual({ path: "/openai/v1/embeddings?a=1", body: { input: "x" } });
  expect(await (await fetch(new URL("/api/tags", url))).json()).toMatchObject({ path: "/openai/api/tags" });
  const failure = await ask(client, [user("Hi")]).catch((thrown) => thrown);
  expect(failure).toMatchObject({ status: 429, error });
  expect(failure.headers.get("retry-after")).toBe("9");
  expect((await storedIn(home)).size).toBe(0);
});

test("malformed JSON, a foreign host or origin, and a whole address are refused in OpenAI's form", async () => {
  const upstream = await modelServer();
  const { url } = await startProxy(upstream.url);
  const send = async (options, body = "{}") => {
    const [answer] = await once(
      request(`${url}/chat/completions`, { method: "POST", ...options }).end(body),
      "response",
    );
    return { status: answer.statusCode, ...JSON.parse(await text(answer)) };
  };
  const error = { type: "invalid_request_error", message: expect.any(String) };
  expect(await send({}, '{"messages": [')).toMatchObject({ status: 400, error });
  expect(await send({ headers: { host: "other.example" } })).toMatchObject({ status: 403, error });
  expect(await send({ headers: { origin: "https://other.example" } })).toMatchObject({ status: 403, error });
  expect(await send({ path: `${upstream.url}/chat/completions` })).toMatchObject({ status: 400, error });
  expect(upstream.chats()).toEqual([]);
});

test("a stream arrives as it is made, and a client that hangs up ends the upstream's call", async () => {
  let isClosed = false;
  const upstream = await serve((_, response) => {
    response.on("close", () => {
      isClosed = true;
    });
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.write(`data: ${JSON.stringify({ choices: [{ delta: { content: "Once" } }] })}\n\n`);
  });
  const { client, home } = await startProxy(`${upstream.url}/v1`);
  for await (const { choices } of await client.chat.completions.create({
    model: "m",
    stream: true,
    messages: [user("A story")],
  })) {
    expect(choices[0].delta.content).toBe("Once");
    break;
  }
  await vi.waitFor(() => expect(isClosed).toBe(true));
  await vi.waitFor(async () => expect([...(await storedIn(home)).values()]).toEqual([["A story"]]));
});

test("an upstream that drops the connection gives a 502 that says so", async () => {
  const upstream = await serve((_, response) => response.destroy());
  const { client } = await startProxy(`${upstream.url}/v1`);
  await expect(ask(client, [user("Hi")])).rejects.toMatchObject({
    status: 502,
    message: expect.stringContaining("cannot reach"),
  });
});

test("with an archive that cannot be opened, even a long request reaches the model, and stderr says why", async () => {
  const home = scratch();
  write(join(home, "archive.db"), "This is no database. ".repeat(100));
  const { llm, requests } = await llmEndpoint(() => "Fine.");
  const { client, log } = await spawnProxy(llm.base_url, { home, window: 1000 });
  const messages = [...chatter(60), user("And?")];
  expect(await ask(client, messages)).toBe("Fine.");
  expect(requests[0].body.messages).toEqual(messages);
  await vi.waitFor(() => expect(log()).toMatch(/It was not recorded: .*It was not compacted: /));
});

// Windows does not let an open file be deleted.
test.skipIf(process.platform === "win32")("an archive that is deleted meanwhile is made anew", async () => {
  const upstream = await modelServer();
  const { client, home, log } = await spawnProxy(upstream.url, { home: scratch() });
  await ask(client, [user("One")]);
  await vi.waitFor(() => expect(log()).toContain("Recorded in"));
  rmSync(home, { recursive: true });
  await ask(client, [user("Two")]);
  await vi.waitFor(() => expect(log()).toMatch(/Recorded in.*Recorded in/s));
  expect([...(await storedIn(home)).values()]).toEqual([["Two", "Reply 2."]]);
});

test.each([
  ["localhost:11434", "must be an address such as"],
  ["http://me:secret@localhost/v1", "no user, password or query"],
])("--upstream %s is refused", async (address, cause) => {
  const { stderr, code } = await cli(newHome(), "proxy", "--upstream", address);
  expect(stderr).toContain(cause);
  expect(stderr).not.toContain("secret");
  expect(code).toBe(1);
});
