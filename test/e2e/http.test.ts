import { readdirSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { chatter } from "../support/conversations.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connectHttp, spawnHttp, startHttp } from "../support/server.js";
import { slowTest } from "../support/suite.js";

/** The status of a ping with these headers. `fetch` would not let Host be set. */
function ping(url, headers) {
  const all = {
    "Content-Type": "application/json",
    Accept: "application/json, text/event-stream",
    ...headers,
  };
  return new Promise((resolve, reject) => {
    request(url, { method: "POST", headers: all }, (response) => resolve(response.resume().statusCode))
      .on("error", reject)
      .end(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }));
  });
}

test("the first start prints a token, which is required, stored only hashed, and can be revoked", async () => {
  const { url, token, home } = await spawnHttp();
  const Authorization = `Bearer ${token}`;
  expect(new URL(url).hostname).toBe("127.0.0.1");
  expect(await ping(url, {})).toBe(401);
  expect(await ping(url, { Authorization: "Bearer wrong" })).toBe(401);
  expect(await ping(url, { Authorization })).toBe(200);
  expect((await fetch(new URL("/healthz", url))).status).toBe(200);
  for (const file of readdirSync(home)) expect(readFileSync(join(home, file)).includes(token)).toBe(false);
  expect((await spawnHttp(home)).token).toBeUndefined();

  const { tokens } = JSON.parse((await cli(home, "token", "list", "--json")).stdout);
  await cli(home, "token", "revoke", tokens[0].id);
  expect(await ping(url, { Authorization })).toBe(401);
});

test("a foreign Host or Origin is refused unless the settings allow it", async () => {
  const { url } = await startHttp(newHome({ http: { allowed_hosts: ["memory.example"] } }), "--no-auth");
  expect(await ping(url, { Host: "other.example" })).toBe(403);
  expect(await ping(url, { Origin: "https://other.example" })).toBe(403);
  expect(await ping(url, { Origin: "null" })).toBe(403);
  expect(await ping(url, { Host: "memory.example", Origin: "https://memory.example" })).toBe(200);
});

test("--no-auth works on loopback only, and a taken port is named", async () => {
  const open = await cli(newHome({ http: { host: "0.0.0.0" } }), "serve", "--http", "--no-auth");
  expect(open).toMatchObject({ code: 1, stderr: expect.stringContaining("loopback only") });
  const port = Number(new URL((await startHttp()).url).port);
  const taken = await cli(newHome({ http: { port } }), "serve", "--http");
  expect(taken).toMatchObject({ code: 1, stderr: expect.stringContaining(`port ${port}`) });
});

test("nothing crosses from one space to another", async () => {
  const { url, token, home } = await startHttp();
  const created = await cli(home, "token", "create", "--space", "guest");
  expect(created.stdout).toMatch(/^\S+\n$/);
  const owner = await connectHttp(url, token);
  const guest = await connectHttp(url, created.stdout.trim());

  const { session_id, message_ids } = await owner.call("record_turn", { messages: chatter(30) });
  const { summary_ids } = await owner.call("compact");
  const { file_id } = await owner.call("handle_file", { content: "parcel ledger", name: "ledger.txt" });
  await guest.call("record_turn", { user_message: "A parcel of my own." });

  expect((await guest.call("archive_search", { query: "parcel" })).results).toMatchObject([
    { content: "A parcel of my own." },
  ]);
  expect((await guest.call("archive_sessions")).sessions).toHaveLength(1);
  expect(await guest.call("status")).toMatchObject({ counts: { messages: 1, summaries: 0, files: 0 } });
  for (const id of [message_ids[0], summary_ids[0], file_id])
    expect((await guest.fail("expand", { id })).code).toBe("not_found");
  expect((await guest.fail("archive_session_transcript", { session_id })).code).toBe("not_found");
});

test("no path is read unless roots are set", async () => {
  const folder = scratch();
  const path = write(join(folder, "notes.txt"), "hello");
  const closed = await connectHttp((await startHttp(newHome(), "--no-auth")).url);
  expect((await closed.fail("handle_file", { path })).code).toBe("forbidden");
  const open = await connectHttp((await startHttp(newHome({ files: { roots: [folder] } }), "--no-auth")).url);
  expect((await open.call("handle_file", { path })).content).toBe("hello");
});

slowTest(
  "a message past the SDK's default body size goes in, one past the limit gets an error, and SIGTERM ends cleanly",
  async () => {
    const server = await spawnHttp(newHome(), "--no-auth");
    const { call, fail } = await connectHttp(server.url);
    expect((await call("record_turn", { user_message: "word ".repeat(1_000_000) })).message_ids).toHaveLength(
      1,
    );
    expect((await fail("record_turn", { user_message: "word ".repeat(2_200_000) })).code).toBe("too_large");
    expect(await server.stop()).toEqual([0, null]);
  },
);
