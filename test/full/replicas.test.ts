import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, expect, test } from "vitest";
import { chatter } from "../support/conversations.js";
import { data } from "../support/outside.js";
import { newDatabase, startCluster } from "../support/postgres.js";
import { newHome, scratch } from "../support/scratch.js";
import { cli, connect, connectHttp, joinPages, startHttp } from "../support/server.js";

const cluster = await startCluster();
afterAll(cluster.remove);
const onPostgres = (url = newDatabase(cluster.url)) => newHome({ store: { url } });

test("32 clients on two replicas lose and double nothing while one is killed and the database crashes", async () => {
  const home = onPostgres();
  const replicas = await Promise.all([startHttp(home), startHttp(home)]);
  const token = replicas[0].token ?? replicas[1].token;
  const [acknowledged, failures] = [[], new Set()];
  let running = true;

  const record = async (url, turn) => {
    const body = JSON.stringify({
      jsonrpc: "2.0",
      id: 1,
      method: "tools/call",
      params: { name: "record_turn", arguments: turn },
    });
    const headers = {
      authorization: `Bearer ${token}`,
      "content-type": "application/json",
      accept: "application/json, text/event-stream",
    };
    const text = await fetch(url, { method: "POST", headers, body })
      .then(
        (it) => it.text(),
        () => "",
      )
      .catch(() => "");
    const answer = JSON.parse(/\{.*\}/.exec(text)?.[0] ?? "{}");
    const error = answer.error ?? (answer.result?.isError && JSON.parse(answer.result.content[0].text).error);
    if (error) failures.add(`${error.code} ${error.retryable}`);
    return answer.result?.structuredContent;
  };
  const clients = Array.from({ length: 32 }, async (_, client) => {
    for (let [number, tries] = [0, client]; running; tries += 1) {
      const turn_id = `${client}-${number}`;
      const replica = tries % 2;
      if (
        await record(replicas[replica].url, {
          conversation_id: `c${client % 4}`,
          turn_id,
          user_message: turn_id,
        })
      )
        number = acknowledged.push({ turn_id, replica }) && number + 1;
      else await sleep(50);
    }
  });
  const bothAnswer = async () => {
    const from = acknowledged.length;
    while (
      ![0, 1].every((replica) => acknowledged.slice(from).filter((it) => it.replica === replica).length > 50)
    )
      await sleep(100);
  };
  await bothAnswer();
  process.kill(replicas[0].pid, "SIGKILL");
  replicas[0] = await startHttp(home);
  await bothAnswer();
  cluster.crash();
  await sleep(1000);
  expect((await fetch(new URL("/healthz", replicas[1].url))).status).toBe(503);
  cluster.start();
  await bothAnswer();
  running = false;
  await Promise.all(clients);

  const { pages } = await connectHttp(replicas[1].url, token);
  const stored = [];
  for (const number of [0, 1, 2, 3])
    stored.push(
      ...joinPages(await pages("archive_session_transcript", { conversation_id: `c${number}` })).map(
        ({ content }) => content,
      ),
    );
  expect([new Set(stored).size, [...failures]]).toEqual([stored.length, ["database_unavailable true"]]);
  expect(stored).toEqual(expect.arrayContaining(acknowledged.map(({ turn_id }) => turn_id)));
  expect(await cli(home, "verify")).toMatchObject({ code: 0 });
});

test("an archive moves to PostgreSQL and back, whole", async () => {
  const { call, home } = await connect();
  await call("record_turn", { messages: [{ role: "user", content: "I prefer her\0ons." }, ...chatter(80)] });
  await call("compact");
  await call("remember", { content: "Priya leads Kestrel." });
  await call("handle_file", { name: "a.txt", content: "A lone egret" });
  await cli(home, "import", data("transcripts"));
  const token = (await cli(home, "token", "create")).stdout.trim();

  const [url, back] = [newDatabase(cluster.url), scratch()];
  expect(await cli(home, "move", url)).toMatchObject({ code: 0 });
  expect(await cli(home, "move", url)).toMatchObject({ code: 1, stderr: expect.stringContaining("already") });
  const there = onPostgres(url);
  expect(await cli(there, "move", back)).toMatchObject({ code: 0 });
  const markdown = async (from) =>
    (await cli(from, "export", "--format", "markdown")).stdout.replace(/^## .*/gm, "");
  expect((await markdown(back)) === (await markdown(home))).toBe(true);

  const moved = await connectHttp((await startHttp(there)).url, token);
  await moved.call("record_turn", { conversation_id: "new", user_message: "A grebe" });
  for (const query of ["egret", "Kestrel", "grebe", "c7y"])
    expect((await moved.call("archive_search", { query })).results[0].content).toContain(query);
  expect(await cli(there, "verify")).toMatchObject({ code: 0 });
});
