import { connect as connectTcp } from "node:net";
import { join } from "node:path";
import Database from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { HOUR, pause } from "../../src/core/clock.js";
import { BROADCAST, eventually, HILLTOP, linkBecomes, NOISE, simulate } from "../support/mesh.js";
import { newHome, openMemory, scratch } from "../support/scratch.js";
import { connect, spawnServer } from "../support/server.js";
import { slowTest } from "../support/suite.js";
import { speedUpTime } from "../support/time.js";

async function server(url, mesh = {}) {
  speedUpTime();
  const connected = await connect({ home: newHome({ mesh: { url, ...mesh } }) });
  return { ...connected, nodes: () => connected.call("mesh_nodes") };
}

test("an agent sends, waits for a reply and finds it later, through noise and a reboot", async () => {
  const { radio, url, aired } = await simulate();
  radio.noise = NOISE;
  const { call, fail, nodes } = await server(url);
  await linkBecomes(nodes, "connected");
  const text = "The ford is flooded, so take the bridge. ".repeat(6);
  const request = { text, to: "hilltop", send_id: "a", wait_seconds: 30 };
  const sent = await call("mesh_send", request);
  expect(sent).toMatchObject({ status: "delivered", chunks: 2 });
  expect(await call("mesh_send", request)).toEqual(sent);
  expect(aired).toHaveLength(2);
  expect(aired).toMatchObject([{ to: HILLTOP, text: expect.stringMatching(/^\(1\/2\) The ford/) }, {}]);

  radio.reboot();
  const waiting = call("mesh_inbox", { wait_seconds: 30, from: "Hilltop" });
  for (const _ of [1, 2]) radio.say("Taking the viaduct —é", { packet: { id: 7 } });
  const inbox = await waiting;
  expect(inbox.messages).toMatchObject([
    { from: "!a1b2c3d4", text: "Taking the viaduct —é", direct: true, authenticated: true },
  ]);
  radio.say("Me too", { packet: { publicKey: Buffer.alloc(32, 1) } });
  expect((await call("mesh_inbox", { cursor: inbox.next_cursor, wait_seconds: 30 })).messages).toMatchObject([
    { text: "Me too", authenticated: false },
  ]);
  const { results } = await call("archive_search", { query: "viaduct" });
  expect(results).toMatchObject([{ untrusted: true, name: "Hilltop" }]);
  const transcript = { conversation_id: results[0].conversation_id, format: "markdown" };
  expect((await call("archive_session_transcript", transcript)).markdown).toContain(
    "Hilltop (user) (untrusted)",
  );
  expect((await nodes()).nodes).toContainEqual(
    expect.objectContaining({ long_name: "Hilltop", rssi: -87, latitude: 59.9139 }),
  );

  expect(await call("mesh_send", { text: "Hello all", channel: 1 })).toMatchObject({ status: "relayed" });
  expect(aired.at(-1)).toMatchObject({ to: BROADCAST, channel: 1 });
  for (const [bad, cause] of [
    [{ to: "Summit" }, "No node"],
    [{ to: "!ffffffff" }, "No node"],
    [{ channel: 5 }, "no channel 5"],
    [{ text: "é".repeat(600) }, "1200 bytes"],
  ])
    expect((await fail("mesh_send", { text: "Hi", ...bad })).message).toContain(cause);
  expect(aired).toHaveLength(3);
});

test("transient errors and lost acknowledgements are retried, and the rest is reported as it is", async () => {
  const { radio, url, texts } = await simulate();
  radio.nodes.push({ number: 77, name: "Valley" });
  const { call, fail } = await server(url, { ack_seconds: 1, max_chunks: 1 });
  const send = (text, wait_seconds = 30) => call("mesh_send", { text, to: "!a1b2c3d4", wait_seconds });
  radio.mishaps.push(38, "lost");
  expect((await send("One")).status).toBe("delivered");
  radio.mishaps.push(39, "relayed");
  expect(await send("Two")).toMatchObject({
    status: "failed",
    reason: expect.stringContaining("recipient's key"),
  });
  expect(await send("Three", 4)).toMatchObject({
    status: "relayed",
    reason: expect.stringContaining("does not show"),
  });
  expect(texts()).toEqual(["One", "One", "Three"]);
  expect((await fail("mesh_send", { text: "Hi", to: "valley" })).message).toMatch(/several nodes.*!0000004d/);
  expect((await fail("mesh_send", { text: "x".repeat(201) })).code).toBe("too_large");
});

test("a direct message to a node with no key fails at once, uses no airtime and holds up nothing", async () => {
  const { url, texts } = await simulate();
  // The allowance has room for one long packet, so the second message goes out only if the first cost
  // nothing.
  const { call, nodes } = await server(url, { airtime_seconds: 3 });
  const text = "The ford is flooded. ".repeat(9).trim();
  expect(await call("mesh_send", { text, to: "!00000123", wait_seconds: 30 })).toMatchObject({
    status: "failed",
    reason: expect.stringContaining("does not have the recipient's key"),
  });
  expect((await nodes()).link.airtime_seconds_used).toBe(0);
  expect((await call("mesh_send", { text, to: "Hilltop", wait_seconds: 30 })).status).toBe("delivered");
  expect(texts()).toEqual([text]);
  expect((await nodes()).link.airtime_seconds_used).toBe(2);
});

test("a full queue is waited out for free, and a transmitter that is off is named", async () => {
  const { radio, url, texts } = await simulate();
  const { call, nodes } = await server(url);
  const text = "The ford is flooded. ".repeat(9).trim();
  const send = () => call("mesh_send", { text, to: "Hilltop", wait_seconds: 45 });
  radio.mishaps.push("queue_full");
  expect((await send()).status).toBe("delivered");
  radio.mishaps.push("transmitter_off");
  expect(await send()).toMatchObject({ status: "failed", reason: expect.stringContaining("Set its region") });
  expect(texts()).toEqual([text]);
  expect((await nodes()).link.airtime_seconds_used).toBe(2);
});

test("airtime is counted by the radio's preset, also one that our protobufs do not name", async () => {
  const { radio, url } = await simulate();
  const tinySlow = 15;
  radio.modemPreset = tinySlow;
  const { call, nodes } = await server(url);
  await call("mesh_send", { text: "x".repeat(200), to: "Hilltop", wait_seconds: 30 });
  expect((await nodes()).link.airtime_seconds_used).toBe(8);
});

test("a packet that cannot be stored is dropped alone, and the rest of its batch is kept", async () => {
  const { radio, url } = await simulate();
  const home = scratch();
  await (await openMemory({}, home)).memory.settled();
  const database = new Database(join(home, "archive.db"));
  database.exec(`create trigger refuse before insert on mesh_inbox when new.packet_id = 2
    begin select raise(abort, 'refused'); end`);
  database.close();
  // The radio keeps these until a client connects, and then sends them together.
  for (const id of [1, 2, 3]) radio.say(`Packet ${id}`, { packet: { id } });
  const { memory, log } = await openMemory({ mesh: { url } }, home);
  const received = async () => (await memory.meshInbox()).messages.map(({ text }) => text);
  await eventually(async () => expect(await received()).toEqual(["Packet 1", "Packet 3"]));
  expect(log()).toContain("refused");
});

slowTest(
  "of two servers one holds the radio, and the other takes over without repeating anything",
  async () => {
    const { url, texts } = await simulate();
    const env = { CARRYOVER_MESH_URL: url };
    const first = await spawnServer({ env });
    await linkBecomes(() => first.call("mesh_nodes"), "connected");
    const second = await spawnServer({ env, home: first.home });
    const send = (text) => second.call("mesh_send", { text, to: "Valley", wait_seconds: 45 });
    expect((await send("One")).status).toBe("delivered");
    process.kill(first.pid, "SIGKILL");
    expect((await send("Two")).status).toBe("delivered");
    expect(texts()).toEqual(["One", "Two"]);
  },
);

test("a message waits for a radio that is away, unless it expires, and for the airtime allowance", async () => {
  const { radio, url, texts } = await simulate();
  radio.close();
  const { memory, time } = await openMemory({ mesh: { url, expiry_minutes: 90, airtime_seconds: 1 } });
  const send = (text) => memory.meshSend({ text, send_id: text, wait_seconds: 0 });
  await linkBecomes(() => memory.meshNodes(), "disconnected", "Nothing listens");
  await send("Old");
  time.now += HOUR;
  expect(await send("New")).toMatchObject({ status: "queued", reason: expect.any(String) });
  await send("Next");
  time.now += 0.6 * HOUR;
  await radio.listen(Number(new URL(url).port));
  await eventually(async () => expect((await send("New")).status).toBe("relayed"));
  time.now += 5000;
  await eventually(async () => expect((await send("Next")).reason).toContain("allowance"));
  expect((await send("Old")).reason).toContain("expired");
  expect(texts()).toEqual(["New"]);
});

test("it gives way to a client that keeps taking the radio, and the memory goes on working", async () => {
  const { url } = await simulate();
  const { call, nodes } = await server(url);
  let fighting = true;
  onTestFinished(() => {
    fighting = false;
  });
  const take = () =>
    fighting &&
    connectTcp(Number(new URL(url).port), "127.0.0.1")
      .on("error", () => {})
      .once("close", () => pause(700).then(take))
      .resume();
  await linkBecomes(nodes, "connected");
  take();
  await linkBecomes(nodes, "gave_way", "Another client");
  expect((await call("record_turn", { user_message: "Still here" })).message_ids).toHaveLength(1);
});
