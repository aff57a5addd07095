import { afterAll, expect, test, vi } from "vitest";
import { chatter } from "../support/conversations.js";
import { data } from "../support/outside.js";
import { newDatabase, startCluster } from "../support/postgres.js";
import { PATIENTLY, startBusyReplicas } from "../support/replicas.js";
import { newHome, scratch } from "../support/scratch.js";
import { cli, connect, connectHttp, startHttp } from "../support/server.js";

const cluster = await startCluster();
afterAll(cluster.remove);
const onPostgres = (url = newDatabase(cluster.url)) => newHome({ store: { url } });

test("two replicas lose and double nothing while one is killed and the database crashes", async () => {
  const replicas = await startBusyReplicas(onPostgres());
  await replicas.untilBothAnswer();
  await replicas.killAndRestart(0);
  await replicas.untilBothAnswer();

  cluster.crash();
  try {
    await vi.waitUntil(() => replicas.errors.has("database_unavailable"), PATIENTLY);
    expect(await replicas.health(1), "the health check's status").toBe(503);
  } finally {
    cluster.start();
  }
  await replicas.untilBothAnswer();

  await replicas.expectNothingLostOrDoubled();
  expect([...replicas.errors.values()], "the errors").toMatchObject([
    { code: "database_unavailable", retryable: true },
  ]);
});

test("an archive moves to PostgreSQL and back, whole", async () => {
  const { call, home } = await connect();
  await call("record_turn", { messages: [{ role: "user", content: "I prefer her\0ons." }, ...chatter(80)] });
  await call("compact");
  await call("remember", { content: "Priya leads Kestrel." });
  await call("handle_file", { name: "a.txt", content: "A lone egret" });
  await cli(home, "import", data("transcripts"));
  const token = (await cli(home, "token", "create")).stdout.trim();

  const url = newDatabase(cluster.url);
  const back = scratch();
  expect(await cli(home, "move", url)).toMatchObject({ code: 0 });
  expect(await cli(home, "move", url)).toMatchObject({ code: 1, stderr: expect.stringContaining("already") });
  const there = onPostgres(url);
  expect(await cli(there, "move", back)).toMatchObject({ code: 0 });
  const markdown = async (from) =>
    (await cli(from, "export", "--format", "markdown")).stdout.replace(/^## .*/gm, "");
  expect(await markdown(back), "the export after both moves").toBe(await markdown(home));

  const moved = await connectHttp((await startHttp(there)).url, token);
  await moved.call("record_turn", { conversation_id: "new", user_message: "A grebe" });
  for (const query of ["egret", "Kestrel", "grebe", "c7y"])
    expect((await moved.call("archive_search", { query })).results[0].content).toContain(query);
  expect(await cli(there, "verify")).toMatchObject({ code: 0 });
});
