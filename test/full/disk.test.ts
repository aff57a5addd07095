import { expect, test } from "vitest";
import { scratch } from "../support/scratch.js";
import { connect, MAIN } from "../support/server.js";

/** A server whose home is a small disk of its own, mounted where no other process sees it. */
function onDisk(mountOptions) {
  const script = `mount -t tmpfs -o ${mountOptions} tmpfs "$CARRYOVER_HOME" && exec "$0" "$1"`;
  return connect({
    home: scratch(),
    command: "unshare",
    args: ["--map-root-user", "--mount", "sh", "-c", script, process.execPath, MAIN],
  });
}

test("a full disk is named, nothing is half-written, and smaller writes go on", async () => {
  const { call, fail } = await onDisk("size=2m");
  await call("record_turn", { user_message: "before" });
  const error = await fail("record_turn", {
    user_message: "small",
    assistant_response: "large ".repeat(700_000),
  });
  expect(error).toMatchObject({ code: "disk_full", retryable: true });
  await call("record_turn", { user_message: "after" });
  const { messages } = await call("archive_session_transcript", { conversation_id: "default" });
  expect(messages).toMatchObject([{ content: "before" }, { content: "after" }]);
});

test("a read-only folder is named", async () => {
  const { fail, home } = await onDisk("ro");
  expect(await fail("record_turn", { user_message: "x" })).toMatchObject({
    code: "archive_read_only",
    message: expect.stringContaining(home),
  });
});
