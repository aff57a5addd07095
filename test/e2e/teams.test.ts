import { expect, test } from "vitest";
import { chatter } from "../support/conversations.js";
import { llmEndpoint } from "../support/llm.js";
import { eventually, simulate } from "../support/mesh.js";
import { newHome } from "../support/scratch.js";
import { cli, connectHttp, spawnHttp, startHttp } from "../support/server.js";

async function team(settings = {}, start = startHttp) {
  const server = await start(newHome(settings));
  const tokenFor = async (space, ...flags) =>
    (await cli(server.home, "token", "create", "--space", space, ...flags)).stdout.trim();
  const post = (token, body = "{}") =>
    fetch(server.url, {
      method: "POST",
      body,
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    });
  return {
    ...server,
    tokenFor,
    post,
    join: async (...who) => connectHttp(server.url, await tokenFor(...who)),
  };
}

test("for every tool and resource, another space's id gets what an unknown id gets", async () => {
  const [{ url }, { llm }] = [await simulate(), await llmEndpoint(() => "Done.")];
  const { join } = await team({ mesh: { url }, llm });
  const alice = await join("alice", "--radio");
  const bob = await join("bob", "--llm", "--radio");
  const turn = await alice.call("record_turn", {
    conversation_id: "hers",
    project: "herproject",
    turn_id: "hers",
    messages: [{ role: "user", content: "I prefer quinces." }, ...chatter(40)],
  });
  const ids = [
    turn.message_ids[0],
    turn.session_id,
    (await alice.call("compact", { conversation_id: "hers" })).summary_ids[0],
    (await alice.call("remember", { content: "Quinces.", key: "hers" })).id,
    (await alice.call("handle_file", { name: "a.txt", content: "Quinces." })).file_id,
    (await alice.call("mesh_send", { text: "Quinces.", send_id: "hers", wait_seconds: 0 })).message_id,
    "hers",
    "herproject",
  ];
  const outcome = async (attempt, id) =>
    JSON.stringify(await attempt(id).catch(({ message }) => message))
      .replaceAll(id, "ID")
      .replace(/err_\w+|\d{4}-[\d:.T-]+Z/g, "");
  const reads = bob.listed.filter(
    ({ name }) => !/record_turn|remember|handle_file|mesh_send|agentic_map/.test(name),
  );
  const attempts = [
    ...reads.flatMap(({ name, inputSchema }) =>
      Object.keys(inputSchema.properties)
        .filter((argument) => /(?:^|_)id$|^project$|^cursor$/.test(argument))
        .map(
          (argument) => (id) =>
            bob.client.callTool({
              name,
              arguments: {
                ...{ archive_search: { query: "quinces" }, llm_map: { prompt_template: "{{ item }}" } }[name],
                [argument]: id,
              },
            }),
        ),
    ),
    ...["session", "file"].map(
      (kind) => (id) => bob.client.readResource({ uri: `carryover://${kind}/${id}` }),
    ),
    (project) => bob.client.getPrompt({ name: "briefing", arguments: { project } }),
  ];
  expect(attempts.length).toBeGreaterThan(20);
  for (const attempt of attempts)
    for (const id of ids)
      expect(await outcome(attempt, id)).toBe(await outcome(attempt, `${id.slice(0, -2)}00`));

  const mine = [
    await bob.call("archive_search", { query: "quinces", mode: "accurate" }),
    await bob.client.listResources(),
    await bob.call("mesh_nodes"),
    await bob.fail("agentic_map", { file_id: ids[4], prompt_template: "{{ item }}" }),
  ];
  expect(JSON.stringify(mine)).not.toMatch(new RegExp(`uinces|${ids[5]}`));
  expect(
    (await bob.call("record_turn", { conversation_id: "hers", turn_id: "hers", user_message: "Mine" }))
      .duplicate,
  ).toBe(false);
  expect((await bob.call("remember", { content: "Figs.", key: "hers" })).superseded_id).toBeNull();
  expect(
    (await bob.call("mesh_send", { text: "Figs.", send_id: "hers", wait_seconds: 0 })).message_id,
  ).not.toBe(ids[5]);
  await bob.call("forget", {
    id: (await bob.call("handle_file", { name: "b.txt", content: "Quinces." })).file_id,
  });
  expect(await alice.call("expand", { id: ids[4] })).toMatchObject({ name: "a.txt", content: "Quinces." });
});

test("a token is read-only, or lacks the radio and the LLM, unless it was given more, and it can expire", async () => {
  const [{ url }, { llm, requests }] = [await simulate(), await llmEndpoint(() => "Done.")];
  const { join, home, tokenFor, post } = await team({ mesh: { url }, llm });
  const writer = await join("alice");
  const reader = await join("alice", "--read-only");
  await writer.call("record_turn", {
    timestamp: new Date(Date.now() - 7_200_000).toISOString(),
    messages: [{ role: "user", content: "I keep bees on the roof." }, ...chatter(40)],
  });
  expect((await writer.call("compact")).level).toBe(3);
  for (const [who, name, request] of [
    [writer, "mesh_send", { text: "Hi" }],
    [writer, "llm_map", { items: ["a"], prompt_template: "{{ item }}" }],
    [reader, "forget", { conversation_id: "default" }],
    [reader, "record_turn", { user_message: "Hi" }],
  ])
    expect((await who.fail(name, request)).code).toBe("forbidden");
  await eventually(async () =>
    expect((await reader.call("archive_sessions")).sessions[0].tags).toBeDefined(),
  );
  expect(requests).toEqual([]);
  expect(reader.listed.map(({ name }) => name)).not.toContain("remember");

  const token = await tokenFor("carol", "--days", "1");
  const { id } = JSON.parse((await cli(home, "token", "list", "--json")).stdout).tokens.at(-1);
  expect((await post(token)).status).not.toBe(401);
  await cli(home, "token", "expire", id);
  expect((await post(token)).status).toBe(401);
});

test("size and rate are limited for each token, and the metrics count it", async () => {
  const { tokenFor, post, url, log } = await team({
    http: { max_body_megabytes: 0.01, requests_per_minute: 3 },
  });
  const alice = await tokenFor("alice");
  const bob = await tokenFor("bob");
  expect((await post(alice, "x".repeat(10_486))).status).toBe(413);
  for (const body of ['{"quinces', '{"method":"quinces"}']) await post(alice, body);
  const refused = await post(alice);
  expect(refused.status).toBe(429);
  expect(refused.headers.get("retry-after")).toBe("20");
  expect((await refused.json()).error.retryable).toBe(true);
  expect((await post(bob)).status).not.toBe(429);
  expect(await (await fetch(new URL("/metrics", url))).text()).toContain(
    'carryover_http_requests_total{status="429"} 1',
  );
  expect(log()).not.toContain("quinces");
});

test("a shutdown finishes the requests in flight", async () => {
  let release;
  const { llm, requests } = await llmEndpoint(() => new Promise((resolve) => (release = resolve)));
  const { join, stop, url } = await team({ llm }, spawnHttp);
  const mapping = (await join("alice", "--llm")).call("llm_map", {
    items: ["a"],
    prompt_template: "{{ item }}",
  });
  await eventually(() => expect(requests).toHaveLength(1));
  const stopped = stop();
  await eventually(() => expect(fetch(new URL("/healthz", url))).rejects.toThrow());
  release("Done.");
  expect((await mapping).results).toEqual([{ index: 0, output: "Done." }]);
  const [exitCode] = await stopped;
  expect(exitCode).toBe(0);
});
