import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { cli, connect, joinPages, spawnServer } from "./server.js";

/** Four servers write to one new archive, two to a conversation, and are killed mid-write `kills` times.
 *  A turn that got no answer is sent again under its id, as a client would. */
export async function expectNothingLostWhenKilled(kills, options) {
  const acknowledged = new Map();
  let killed = 0;

  async function writer(name, conversation_id) {
    for (let turn = 0; killed < kills; ) {
      const { client, pid } = await spawnServer(options);
      const record = async () => {
        const turn_id = `${name}-${turn}`;
        const texts = {
          user_message: `ask ${turn_id}`,
          assistant_response: `answer ${turn_id} ${"padding ".repeat(300)}`,
        };
        const result = await client
          .callTool({ name: "record_turn", arguments: { conversation_id, turn_id, ...texts } })
          .catch(() => undefined);
        if (!result) return false;
        expect(result.isError, result.content[0].text).toBeFalsy();
        acknowledged.set(turn_id, result.structuredContent.message_ids);
        turn += 1;
        return true;
      };
      expect(await record()).toBe(true);
      killed += 1;
      sleep(20 + Math.random() * 150).then(() => process.kill(pid, "SIGKILL"));
      while (await record());
    }
  }
  await Promise.all([writer("a", "left"), writer("b", "left"), writer("c", "right"), writer("d", "right")]);

  const { pages } = await connect(options);
  const stored = [];
  for (const conversation_id of ["left", "right"]) {
    stored.push(
      ...joinPages(await pages("archive_session_transcript", { conversation_id, max_tokens: 200_000 })),
    );
  }
  const turns = new Map();
  for (let index = 0; index < stored.length; index += 2) {
    const turn_id = stored[index].content.slice("ask ".length);
    expect(stored[index + 1].content).toContain(`answer ${turn_id} `);
    expect(turns.has(turn_id)).toBe(false);
    turns.set(turn_id, [stored[index].id, stored[index + 1].id]);
  }
  expect(acknowledged.size).toBeGreaterThan(kills);
  for (const [turn_id, ids] of acknowledged) expect(turns.get(turn_id)).toEqual(ids);
  expect(await cli(options.home, "verify")).toMatchObject({ code: 0 });
}
