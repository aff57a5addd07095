import { join } from "node:path";
import { expect, test } from "vitest";
import { chatter } from "../support/conversations.js";
import { newHome } from "../support/scratch.js";
import { connect, MAIN, run } from "../support/server.js";

test("one command downloads the local model and its runtime, and search then goes by meaning", async () => {
  const home = newHome();
  const text = "Our beagle chewed through the sofa cushions.";
  const before = await connect({ home });
  await before.call("record_turn", { messages: chatter(10) });
  await before.call("record_turn", { conversation_id: "home", user_message: text });
  const env = { ...process.env, CARRYOVER_HOME: home };
  const on = (...flags) => run(process.execPath, [MAIN, "semantic", "on", ...flags], { env });
  expect(await on("--reranker")).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/100% Xenova.*onnx/),
  });

  const expectFound = async () => {
    const { call } = await connect({ home });
    for (const mode of ["fast", "accurate"]) {
      const { results, note } = await call("archive_search", {
        query: "Did my dog damage furniture by the depot?",
        mode,
        limit: 50,
        max_tokens: 20_000,
      });
      expect(results.map(({ content }) => content)).toContain(text);
      expect(note).toBeUndefined();
    }
    expect((await call("archive_search", { query: "dog damaged furniture" })).results[0].content).toBe(text);
    expect((await call("archive_search", { query: "quantum chromodynamics" })).results).toEqual([]);
  };
  await expectFound();

  expect(await on("--model", join(home, "models/Xenova/all-MiniLM-L6-v2"))).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining("Installing"),
  });
  await expectFound();
});
