import { expect, test } from "vitest";
import { MINUTE } from "../../src/core/clock.js";
import { chatter, toolCall } from "../support/conversations.js";
import { openMemory } from "../support/scratch.js";

test("a session goes on through short pauses, and ends after silence or on request", async () => {
  const { memory, time } = await openMemory();
  const record = async (minutes, extra = {}) => {
    time.now += minutes * MINUTE;
    return (await memory.record({ user_message: `after ${minutes}`, ...extra })).session_id;
  };
  const first = await record(0);
  const same = await record(30);
  const second = await record(31);
  const third = await record(1, { new_session: true });
  expect(same).toBe(first);
  expect((await memory.sessions()).sessions).toMatchObject([
    { id: third, open: true, title: "after 1" },
    { id: second, open: false },
    { id: first, open: false, message_count: 2, title: "after 0" },
  ]);
});

test("a second process closes no live session, and one that was abandoned ends by itself", async () => {
  const first = await openMemory({ sessions: { silence_minutes: 5 } });
  const { session_id } = await first.memory.record({ user_message: "hello" });
  const second = await openMemory({ sessions: { silence_minutes: 5 } }, first.home);
  expect((await second.memory.record({ user_message: "again" })).session_id).toBe(session_id);
  second.time.now += 6 * MINUTE;
  expect((await second.memory.sessions()).sessions).toMatchObject([{ id: session_id, open: false }]);
});

test("a slow tool's result stays in its call's session", async () => {
  const { memory, time } = await openMemory();
  const { session_id } = await memory.record({
    messages: [{ role: "assistant", tool_calls: [toolCall("c", "build", {})] }],
  });
  time.now += 90 * MINUTE;
  expect(
    (await memory.record({ messages: [{ role: "tool", tool_call_id: "c", content: "done" }] })).session_id,
  ).toBe(session_id);
});

test("sessions are listed by parent, project and date, and page without gaps", async () => {
  const { memory } = await openMemory();
  for (const day of [1, 2, 3, 4, 5]) {
    const family = day > 3 ? { parent_conversation_id: "c1", project: "/work/Shop" } : {};
    await memory.record({
      conversation_id: `c${day}`,
      user_message: "x",
      timestamp: `2025-03-0${day}T12:00:00Z`,
      ...family,
    });
  }
  const ids = async (request) =>
    (await memory.sessions(request)).sessions.map((session) => session.conversation_id);
  expect(await ids({ parent_conversation_id: "c1" })).toEqual(["c5", "c4"]);
  expect(await ids({ project: "shop" })).toEqual(["c5", "c4"]);
  expect(await ids({ after: "2025-03-02", before: "4 March 2025" })).toEqual(["c3", "c2"]);
  expect(await ids({ limit: 3, cursor: (await memory.sessions({ limit: 3 })).next_cursor })).toEqual([
    "c2",
    "c1",
  ]);
  await expect(
    memory.record({ conversation_id: "c1", parent_conversation_id: "c4", user_message: "x" }),
  ).rejects.toThrow("own ancestor");
});

test("times are read and shown in the configured zone", async () => {
  const { memory } = await openMemory({ timezone: "America/St_Johns" });
  await memory.record({
    messages: ["2025-01-10 08:00", "2025-07-10T12:00:00Z"].map((timestamp) => ({
      role: "user",
      content: "x",
      timestamp,
    })),
  });
  const { messages } = await memory.transcript({ conversation_id: "default" });
  expect(messages.map(({ timestamp }) => timestamp)).toEqual([
    "2025-01-10T08:00:00.000-03:30",
    "2025-07-10T09:30:00.000-02:30",
  ]);
});

test("every event is emitted, and a handler that throws harms nothing", async () => {
  const { memory, log } = await openMemory();
  const names = [
    "conversation_started",
    "session_started",
    "messages_recorded",
    "secrets_redacted",
    "compacted",
    "file_stored",
  ];
  const seen = [];
  memory.on("messages_recorded", () => {
    throw new Error("faulty handler");
  });
  for (const name of names) memory.on(name, () => seen.push(name));
  await memory.record({
    messages: [...chatter(30), { role: "user", content: "postgres://me:hunter2@db/app" }],
  });
  await memory.compact();
  await memory.handleFile({ content: "x", name: "x.txt" });
  expect(seen).toEqual(names);
  expect(log()).toContain("faulty handler");
});
