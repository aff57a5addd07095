import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { stringify } from "yaml";
import { buildFormat1Release } from "../../bench/release.js";
import { flakyUploadTurn } from "../support/coding.js";
import { chatter } from "../support/conversations.js";
import { newDatabase, startCluster } from "../support/postgres.js";
import { scratch, write } from "../support/scratch.js";
import { cli, connect, environment, MAIN, run } from "../support/server.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

let oldRelease;
beforeAll(() => {
  oldRelease = buildFormat1Release(scratch());
}, 120_000);

async function homeOn(engine) {
  const home = scratch();
  if (engine === "PostgreSQL") {
    const cluster = await startCluster();
    onTestFinished(cluster.remove);
    write(join(home, "config.yaml"), stringify({ store: { url: newDatabase(cluster.url) } }));
  }
  return home;
}

/** Fills an archive through the old release, whose server goes on running. */
async function oldArchive(home) {
  const old = await connect({ home, args: [oldRelease] });
  const log = [claudeLog().user("Prune the quinces.", { gitBranch: "prune" })];
  const path = write(join(scratch(), "log.jsonl"), jsonLines(log));
  await run(process.execPath, [oldRelease, "import", path], { env: environment(home) });
  await old.call("record_turn", { conversation_id: "kiln", messages: flakyUploadTurn() });
  await old.call("handle_file", { name: "ru.txt", content: "Мы долго стояли перед окном." });
  for (let part = 0; part < 4; part += 1)
    await old.call("record_turn", { conversation_id: "long", messages: chatter(2500, 2500 * part) });
  return old;
}

const json = async (home, ...args) => JSON.parse((await cli(home, ...args, "--json")).stdout);

test.each(["SQLite", "PostgreSQL"])(
  "on %s an upgrade survives kills, writes and a running old release",
  async (engine) => {
    const home = await homeOn(engine);
    const old = await oldArchive(home);
    const { counts, upgrade } = await json(home, "status");
    expect(upgrade.messages_left).toBe(counts.messages);
    expect(await old.fail("record_turn", { user_message: "Too late." })).toMatchObject({
      code: "archive_too_new",
    });

    // Each kill comes after another tenth, in the middle of the long conversation.
    for (let kill = 0; kill < 3; kill += 1) {
      const child = spawn(process.execPath, [MAIN, "upgrade"], { env: environment(home) });
      child.stderr.on("data", (data) => /[1-9]\d% /.test(data) && child.kill("SIGKILL"));
      await once(child, "exit");
      expect(await json(home, "verify")).toEqual({ ok: true, problems: [] });
    }
    const left = (await json(home, "status")).upgrade.messages_left;
    expect(left).toBeLessThan(counts.messages);
    expect(left).toBeGreaterThan(1000);

    const { messages } = await json(home, "show", "long");
    expect(await json(home, "forget", messages[2].id)).toMatchObject({ messages: 1 });
    const { call } = await connect({ home });
    await call("record_turn", { conversation_id: "long", user_message: "The medlars are ripe." });
    await vi.waitFor(async () => expect((await call("status")).upgrade).toBeUndefined(), {
      timeout: 120_000,
      interval: 2000,
    });

    const find = async (request) => (await call("archive_search", request)).results;
    expect(await find({ query: "medlars" })).toHaveLength(1);
    expect(await find({ query: "c1y", kind: "message" })).toEqual([]);
    for (const turn of [0, 499, 500, 1500, 4321, 9999]) {
      const hits = await find({ query: `c${turn}y`, kind: "message" });
      expect(
        hits.map(({ duplicates }) => duplicates),
        `turn ${turn}`,
      ).toEqual([undefined]);
    }
    expect(await find({ file: "upload.go" })).toMatchObject([{ file: { changed: true } }]);
    expect(await find({ branch: "prune" })).toMatchObject([{ content: "Prune the quinces." }]);
    expect(await find({ query: "окно" })).toMatchObject([{ title: "ru.txt" }]);
    expect((await call("status")).counts.messages).toBe(counts.messages);
    expect(await json(home, "verify")).toEqual({ ok: true, problems: [] });
  },
);
