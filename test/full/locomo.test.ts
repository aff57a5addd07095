import { expect, test } from "vitest";
import { readLocomo } from "../../bench/data/locomo.js";
import { chunks } from "../../src/core/lists.js";
import { data } from "../support/outside.js";
import { cli, connect, joinPages } from "../support/server.js";

test("all ten LoCoMo conversations come back identical", async () => {
  const { call, pages, home } = await connect();
  const conversations = readLocomo(data());
  expect(conversations).toHaveLength(10);
  for (const { id: conversation_id, messages } of conversations) {
    const given = messages.map(({ source: _, ...message }) => message);
    const ids = [];
    for (const turn of chunks(given, 2))
      ids.push(...(await call("record_turn", { conversation_id, messages: turn })).message_ids);
    const expected = given.map((message, index) => ({ id: ids[index], ...message }));
    expect(joinPages(await pages("archive_session_transcript", { conversation_id }))).toEqual(expected);

    const sessions = (await pages("archive_sessions", { conversation_id })).flatMap((page) => page.sessions);
    expect(sessions).toHaveLength(new Set(messages.map(({ source }) => source.split(":")[0])).size);
    expect(JSON.stringify(await call("context_for_next_turn", { conversation_id })).length).toBeLessThan(
      40_000,
    );
  }
  expect((await cli(home, "verify")).code).toBe(0);
});
