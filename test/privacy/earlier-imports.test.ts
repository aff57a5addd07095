import { join } from "node:path";
import { expect, test } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

const logOf = (id, text) => write(join(scratch(), "log.jsonl"), jsonLines([claudeLog(id).user(text)]));

test("a message that was stored under other privacy rules, and then forgotten, does not return in a fork", async () => {
  const text = "The xylqz server takes DB_PASSWORD=wv7q8lmx4tz";
  const { memory: earlier, home } = await openMemory({ privacy: { redact_secrets: false } });
  await earlier.import([logOf("first", text)]);
  const { memory } = await openMemory({ privacy: { redact_secrets: true } }, home);
  const [{ conversation_id }] = (await memory.sessions()).sessions;
  await memory.forget({ conversation_id });
  await memory.import([logOf("fork", text)]);
  expect(filesHolding(home, "xylqz")).toEqual([]);
});

test("removing an import leaves the facts that were also remembered or stated elsewhere", async () => {
  const { memory } = await openMemory();
  await memory.remember({ content: "I am vegan." });
  await memory.import([logOf("first", "I am vegan. I prefer tabs. I live in Oslo.")]);
  await memory.settled();
  await memory.record({ user_message: "I prefer tabs." });
  await memory.settled();
  await memory.removeImport("claude-code");
  const facts = await memory.facts();
  expect(facts.map(({ content }) => content).sort()).toEqual(["I am vegan.", "I prefer tabs."]);
});
