import fc from "fast-check";
import { expect, test } from "vitest";
import { CALLS } from "../../src/web/calls.js";
import { chatter } from "../support/conversations.js";
import { llmEndpoint } from "../support/llm.js";
import { simulate } from "../support/mesh.js";
import { newHome, openMemory } from "../support/scratch.js";
import { cli, connectHttp, startHttp } from "../support/server.js";
import { FULL } from "../support/suite.js";

/** A server on which alice may write to the space "team", bob may read it, and carol may do neither. */
async function startTeam(settings = {}, ...rights) {
  const { url, home } = await startHttp(newHome(settings));
  const join = async (space) => {
    const token = (await cli(home, "token", "create", "--space", space, ...rights)).stdout.trim();
    return { ...(await connectHttp(url, token)), token };
  };
  await cli(home, "space", "share", "team", "alice", "--write");
  await cli(home, "space", "share", "team", "bob");
  return {
    url,
    home,
    team: await join("team"),
    alice: await join("alice"),
    bob: await join("bob"),
    carol: await join("carol"),
  };
}

const search = async ({ call }, request) => (await call("archive_search", request)).results;
const briefing = async ({ client }, project?) =>
  (await client.getPrompt({ name: "briefing", arguments: { project: project ?? "" } })).messages[0].content
    .text;

test("shared facts and files come up in members' searches and briefings, marked as shared", async () => {
  const { alice, bob, carol } = await startTeam();
  const fact = await alice.call("remember", { content: "We deploy on Tuesdays.", shared: true });
  const file = await alice.call("handle_file", {
    name: "deploy.md",
    content: "Deploy with care.",
    shared: true,
  });
  const own = await bob.call("remember", { content: "I deploy from the laptop." });

  const hits = await search(bob, { query: "deploy" });
  expect(hits.find(({ id }) => id === fact.id)).toMatchObject({ kind: "fact", shared: true });
  expect(hits.find(({ id }) => id === file.file_id)).toMatchObject({ kind: "file", shared: true });
  expect(hits.find(({ id }) => id === own.id)).not.toHaveProperty("shared");
  expect(await search(bob, { query: "ith car", mode: "exact" })).toMatchObject([{ id: file.file_id }]);
  expect(await bob.call("expand", { id: file.file_id })).toMatchObject({
    content: "Deploy with care.",
    shared: true,
  });
  expect(await briefing(bob)).toMatch(/laptop.*Shared by the team.*Tuesdays.*deploy\.md/s);

  expect(await search(carol, { query: "deploy" })).toEqual([]);
  expect((await carol.fail("expand", { id: fact.id })).code).toBe("not_found");
  expect(await briefing(carol)).not.toContain("Tuesdays");
});

test("writing to the shared space takes a grant of its own", async () => {
  const { alice, bob, carol, home } = await startTeam();
  const { id } = await alice.call("remember", { content: "We deploy on Tuesdays.", shared: true });
  for (const [tool, request] of [
    ["remember", { content: "We never deploy.", shared: true }],
    ["handle_file", { name: "a.txt", content: "No.", shared: true }],
    ["forget", { id }],
  ])
    expect((await bob.fail(tool, request)).code, tool).toBe("forbidden");
  expect((await carol.fail("remember", { content: "Hi.", shared: true })).code).toBe("not_configured");
  expect((await alice.fail("remember", { content: "Hi.", kind: "working_memory", shared: true })).code).toBe(
    "invalid_argument",
  );
  expect((await alice.call("forget", { id })).facts).toBe(1);
  expect(await search(bob, { query: "deploy" })).toEqual([]);
  expect((await cli(home, "space", "list")).stdout).toMatch(
    /^alice +1 +team \(read write\)\nbob +1 +team \(read\)$/m,
  );
  expect((await cli(home, "space", "share", "bob", "bob")).stderr).toContain("with itself");
});

test("a context that quoted a shared fact loses it once it is forgotten, or the share ends", async () => {
  const { alice, bob, home } = await startTeam();
  const { id } = await alice.call("remember", { content: "We deploy on Tuesdays.", shared: true });
  await alice.call("remember", { content: "We review on Fridays.", shared: true });
  const context = async () => (await bob.call("context_for_next_turn", { format: "text" })).text;
  expect(await context()).toContain("Tuesdays");
  await bob.call("record_turn", { user_message: "Hello" });

  await alice.call("forget", { id });
  expect(await context()).not.toContain("Tuesdays");
  expect(await context()).toContain("Fridays");
  await cli(home, "space", "unshare", "bob");
  expect(await context()).not.toContain("Fridays");
});

test("a shared fact of a project holds in each member's copy of it, and sharing is not transitive", async () => {
  const { alice, bob, home } = await startTeam();
  await alice.call("remember", {
    content: "Orchard builds with make.",
    project: "/srv/orchard",
    shared: true,
  });
  await alice.call("remember", {
    content: "Cellar builds with ninja.",
    project: "/srv/cellar",
    shared: true,
  });
  await bob.call("record_turn", { user_message: "Hello", project: "/home/bob/orchard" });
  const hits = await search(bob, { query: "builds", project: "orchard" });
  expect(hits).toMatchObject([{ content: "Orchard builds with make." }]);
  expect(await briefing(bob, "/home/bob/orchard")).toMatch(/^(?!.*ninja).*with make/s);

  await cli(home, "space", "share", "alice", "bob");
  expect(await search(bob, { query: "builds" })).toEqual([]);
});

test("a fact that was taken from the shared space's conversation does not lead back to it", async () => {
  const { team, bob } = await startTeam();
  const turn = await team.call("record_turn", {
    conversation_id: "standup",
    user_message: "I prefer quinces.",
  });
  const note = await team.call("remember", { kind: "working_memory", content: "Quinces are next." });
  await search(team, { query: "quinces", kind: "fact" });

  const hits = await search(bob, { query: "quinces", kind: "fact" });
  expect(hits).toMatchObject([{ content: "I prefer quinces.", shared: true, conversation_id: null }]);
  expect((await bob.call("expand", { id: hits[0].id })).source_ids).toEqual([]);
  for (const id of [turn.message_ids[0], note.id])
    expect((await bob.fail("expand", { id })).code).toBe("not_found");
});

test("a search as text says that a hit is shared", async () => {
  const { memory } = await openMemory();
  await memory.spaces.share("team", "local", { write: true });
  await memory.remember({ content: "We deploy on Tuesdays.", shared: true });
  expect(await memory.searchAsText({ query: "deploy" })).toMatch(/^# fact_\w+ \| shared by the team \|/m);
});

/** Fills a space. Every text has the word "orchard", and what must never cross has the word `secret` too. The
 *  names of the conversation and the project lack it, since another space may give those names to its own. */
async function fillSpace({ call }, name, secret, factsAndFiles = secret) {
  const place = { conversation_id: `${name}-chat`, project: `/srv/${name}` };
  const edit = { name: "Edit", arguments: JSON.stringify({ file_path: `/srv/${secret}/orchard.ts` }) };
  const turn = await call("record_turn", {
    ...place,
    messages: [
      { role: "user", content: `Prune the orchard of ${secret}` },
      { role: "assistant", content: "", tool_calls: [{ id: "call", type: "function", function: edit }] },
      { role: "tool", tool_call_id: "call", content: `Edited the orchard of ${secret}` },
      ...chatter(20),
    ],
  });
  const { conversation_id } = place;
  const { summary_ids } = await call("compact", { conversation_id, strategy: "aggressive" });
  const note = await call("remember", {
    conversation_id,
    kind: "working_memory",
    content: `orchard ${secret}`,
  });
  const fact = await call("remember", { conversation_id, content: `The orchard is ${factsAndFiles}.` });
  const file = await call("handle_file", {
    conversation_id,
    name: "a.txt",
    content: `orchard ${factsAndFiles}`,
  });
  const [messageId] = turn.message_ids;
  return {
    place,
    conversationIds: [
      messageId,
      messageId.replace("msg_", "turn_"),
      turn.session_id,
      summary_ids[0],
      note.id,
    ],
    knowledgeIds: [fact.id, file.file_id],
  };
}

test("no tool, resource or route gives one space anything of another but what was shared", async () => {
  const { llm } = await llmEndpoint(({ messages }) => messages.at(-1).content);
  const mesh = { url: (await simulate()).url };
  const { url, team, alice, bob } = await startTeam({ llm, mesh }, "--llm", "--radio");
  const shared = await fillSpace(team, "team", "zzteam", "common");
  const others = await fillSpace(alice, "alice", "zzalice");
  const own = await fillSpace(bob, "bob", "bobs");
  const hiddenIds = [...shared.conversationIds, ...others.conversationIds, ...others.knowledgeIds];
  const spaces = [shared, others, own];

  const ids = fc.constantFrom(...spaces.flatMap((each) => [...each.conversationIds, ...each.knowledgeIds]));
  const conversations = fc.constantFrom(...spaces.map(({ place }) => place.conversation_id));
  const projects = fc.constantFrom(...spaces.map(({ place }) => place.project));
  const always = { start: fc.constant(0), count: fc.constant(50), wait_seconds: fc.constant(0) };
  const values = {
    ...always,
    id: fc.oneof(ids, conversations),
    ids: fc.array(ids, { minLength: 1 }),
    parts: fc.array(fc.record({ id: ids }), { minLength: 1 }),
    session_id: ids,
    file_id: ids,
    conversation_id: conversations,
    parent_conversation_id: conversations,
    project: projects,
    query: fc.constantFrom("orchard", '"rchar"', "what about the orchard?"),
    mode: fc.constantFrom("fast", "accurate", "exact"),
    after: fc.constant("2000-01-01"),
    file: fc.constant("orchard.ts"),
    path: fc.constant("orchard.ts"),
    pattern: fc.constant("orchard"),
    dry_run: fc.constant(true),
    content: fc.constant("A note."),
    user_message: fc.constant("A note."),
    text: fc.constant("A note."),
    prompt_template: fc.constant("{{ item }}"),
  };
  /** Any choice of the arguments that a tool or a route takes, aimed at any of the three spaces. */
  const argumentsOf = (names, extra = {}) => {
    const all = { ...values, ...extra };
    const known = names.filter((name) => name in all);
    const requiredKeys = known.filter((name) => name in always || name === "dry_run");
    return fc.record(Object.fromEntries(known.map((name) => [name, all[name]])), { requiredKeys });
  };
  const callRoute = async (name, body) => {
    const headers = { authorization: `Bearer ${bob.token}`, "content-type": "application/json" };
    return (
      await fetch(new URL(`/api/${name}`, url), { method: "POST", headers, body: JSON.stringify(body) })
    ).json();
  };
  const entrances = [
    ...bob.listed.map(({ name, inputSchema: { properties } }) => ({
      inputs: argumentsOf(
        Object.keys(properties),
        properties.kind && { kind: fc.constantFrom(...properties.kind.enum) },
      ),
      call: (given) => bob.client.callTool({ name, arguments: given }),
    })),
    ...Object.entries(CALLS).map(([name, { argumentNames }]) => ({
      inputs: argumentsOf(argumentNames),
      call: (given) => callRoute(name, given),
    })),
    ...["session", "file"].map((kind) => ({
      inputs: ids,
      call: (id) => bob.client.readResource({ uri: `carryover://${kind}/${id}` }).catch(String),
    })),
    { inputs: projects, call: (project) => briefing(bob, project) },
    { inputs: fc.constant(undefined), call: () => bob.client.listResources() },
  ];

  // Before Bob has used another space's names himself, none of them may appear.
  const listing = await search(bob, { query: "orchard", limit: 50 });
  expect(
    listing
      .filter((hit) => hit.shared)
      .map(({ id }) => id)
      .sort(),
  ).toEqual(shared.knowledgeIds);
  expect(JSON.stringify(listing)).not.toMatch(/team-chat|srv\/team/);
  expect(await briefing(bob)).toMatch(/is bobs.*is common/s);

  for (const { inputs, call } of entrances) {
    const property = fc.asyncProperty(inputs, async (given) => {
      const result = JSON.stringify(await call(given));
      expect(result).not.toMatch(/zzteam|zzalice/);
      // An error may repeat an id that Bob gave.
      const sent = JSON.stringify(given) ?? "";
      for (const id of hiddenIds.filter((each) => !sent.includes(each))) expect(result).not.toContain(id);
    });
    await fc.assert(property, { numRuns: FULL ? 25 : 5 });
  }
});
