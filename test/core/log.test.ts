import { expect, onTestFinished, test, vi } from "vitest";
import { log } from "../../src/core/log.js";
import { openMemory } from "../support/scratch.js";

test("each Memory logs to its own logger", async () => {
  const failing = await openMemory();
  const other = await openMemory();
  failing.memory.on("messages_recorded", () => Promise.reject(new Error("faulty handler")));
  await failing.memory.record({ user_message: "Hello" });
  await failing.memory.settled();
  expect(JSON.parse(failing.log())).toMatchObject({ level: "error", event: "messages_recorded" });
  expect(other.log()).toBe("");
});

test("an entry goes to stderr when the logger throws", () => {
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  log("warn", "The disk is slow.", {}, () => {
    throw new Error("faulty logger");
  });
  expect(JSON.parse(write.mock.calls[0][0])).toMatchObject({ level: "warn", message: "The disk is slow." });
});
