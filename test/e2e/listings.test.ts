import { join } from "node:path";
import { expect, test } from "vitest";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, runCommand } from "../support/server.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

async function importedHome() {
  const home = newHome();
  const log = claudeLog("s1", "/code/my orchard");
  const padding = "Nothing of note happened on that day. ".repeat(10);
  const lines = [
    log.user("Why is it slow?", { gitBranch: "perf" }),
    log.reply(`${padding}The thumbnails are decoded\n\u001b[2Jtwice. ${padding}`),
    {
      type: "ai-title",
      sessionId: "s1",
      aiTitle: "Profile the gallery, which has been slow since the last release",
    },
  ];
  await cli(home, "import", write(join(scratch(), "log.jsonl"), jsonLines(lines)));
  return home;
}

const printed = async (home, ...args) =>
  (await runCommand(args, { env: environment(home, { COLUMNS: "72" }), cwd: home })).stdout;

test("a hit shows its title, place, age, marked match and how to resume it, within the terminal's width", async () => {
  const lines = (await printed(await importedHome(), "search", "thumbnail")).trimEnd().split("\n");
  expect(lines[0]).toMatch(/^Profile the gallery.*… · my orchard on perf · \d+ \w+ ago$/);
  expect(lines[1]).toMatch(/^ {2}assistant: ….*The «thumbnails» are/);
  expect(lines).toContain("  cd '/code/my orchard' && claude --resume s1");
  expect(lines.join("")).not.toContain("\u001b");
  expect(Math.max(...lines.map(({ length }) => length))).toBeLessThanOrEqual(72);
});

test("a session shows the same, and its id", async () => {
  const listed = await printed(await importedHome(), "sessions");
  expect(listed).toMatch(
    /^Profile the gallery.* · my orchard on perf · .* ago\n {2}ses_\w+\s.*claude --resume s1\n$/s,
  );
});

test("sessions lists as many as its limit, however many tokens that takes", async () => {
  const { call, home } = await connect();
  const messages = Array.from({ length: 300 }, (_, day) => ({
    role: "user",
    content: `Day ${day} in the orchard.`,
    timestamp: new Date(Date.UTC(2024, 0, day + 1)).toISOString(),
  }));
  await call("record_turn", { messages });
  const page = JSON.parse((await cli(home, "sessions", "--limit", "1000", "--json")).stdout);
  expect(page.sessions).toHaveLength(300);
  expect(page.next_cursor).toBeNull();
});
