import { join } from "node:path";
import { expect, test } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { chatter, toolCall } from "../support/conversations.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect } from "../support/server.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

const PASSWORD = "wv7q8lmx4tz";
const TEXT = `For the till, the password is ${PASSWORD} from Monday.`;

test("redact applies today's rules to all that is stored, after a dry run that changes nothing", async () => {
  const home = newHome({ privacy: { redact_secrets: false } });
  const { call, client } = await connect({ home });
  const { message_ids } = await call("record_turn", {
    conversation_id: "c",
    messages: [
      { role: "user", content: TEXT },
      { role: "assistant", tool_calls: [toolCall("1", "Bash", { command: `mysql -p${PASSWORD} orders` })] },
      { role: "tool", tool_call_id: "1", content: "Connected." },
      ...chatter(40),
    ],
  });
  await call("compact", { conversation_id: "c", target_tokens: 500 });
  await call("remember", { content: TEXT });
  await call("context_for_next_turn", { conversation_id: "briefed" });
  const { file_id } = await call("handle_file", {
    name: ".env",
    content: `${"A=1\n".repeat(20_000)}DB_PASSWORD=${PASSWORD}\n`,
  });
  const records = [
    claudeLog().user(TEXT),
    { type: "custom-title", sessionId: "s1", customTitle: `Till ${PASSWORD}` },
  ];
  const path = write(join(scratch(), "s1.jsonl"), jsonLines(records));
  await cli(home, "import", path);
  await client.close();
  await cli(home, "config", "set", "privacy.redact_secrets", "true");

  const { stdout: plan } = await cli(home, "redact", "--dry-run");
  expect(plan).toContain("DB_PASSWORD=[REDACTED password]");
  expect(plan).toContain("Would change 3 messages, 1 fact, 1 file.");
  expect(plan).not.toContain(PASSWORD);
  expect((await cli(home, "show", message_ids[0])).stdout).toContain(PASSWORD);

  expect((await cli(home, "redact")).stdout).toContain("Changed 3 messages, 1 fact, 1 file.");
  await cli(home, "import", path);
  expect(filesHolding(home, PASSWORD)).toEqual([]);
  expect((await cli(home, "show", message_ids[0])).stdout).toContain("is [REDACTED password] from Monday");
  expect((await cli(home, "search", "DB_PASSWORD", "--json")).stdout).toContain(file_id);
  expect((await cli(home, "search", "mysql", "--json")).stdout).toContain(message_ids[1]);
  expect((await cli(home, "verify")).code).toBe(0);
  expect((await cli(home, "redact")).stdout).toContain("change nothing");
});

test("redact masks stored personal data, which unmask then shows", async () => {
  const { call, home } = await connect({ home: newHome({}) });
  const { message_ids } = await call("record_turn", { user_message: "Write to ingrid@example.org" });
  await cli(home, "config", "set", "privacy.personal_data", "mask");
  expect((await cli(home, "redact", "--dry-run")).stdout).toContain("Write to [EMAIL_…]");
  await cli(home, "redact");
  const { content } = await call("expand", { id: message_ids[0] });
  expect(filesHolding(home, "ingrid@")).toEqual(["masks.jsonl"]);
  expect((await cli(home, "unmask", content)).stdout).toBe("Write to ingrid@example.org\n");
});
