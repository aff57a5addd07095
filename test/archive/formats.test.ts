import { join } from "node:path";
import { expect, test } from "vitest";
import { MIGRATIONS } from "../../src/store/migrations.js";
import { fixture, homeOfFormat } from "../support/releases.js";
import { scratch, write } from "../support/scratch.js";
import { cli, connect } from "../support/server.js";

// Each format has two fixtures: an archive that the format's first release wrote, and that archive's export.
// The fixtures are never regenerated.

const records = (lines) => String(lines).trim().split("\n").slice(1).map(JSON.parse);

test.each(MIGRATIONS.map((_, index) => index + 1))(
  "an archive of format %d opens whole, as does its export",
  async (format) => {
    const home = homeOfFormat(format);
    const restored = scratch();
    const exported = fixture(`format-${format}.jsonl`);
    await cli(restored, "import", write(join(restored, "export.jsonl"), exported));
    expect((await cli(home, "token", "list")).stdout).toContain("team");

    for (const each of [home, restored]) {
      expect(await cli(each, "verify")).toMatchObject({ code: 0 });
      expect(records((await cli(each, "export")).stdout)).toMatchObject(records(exported));
      const { call } = await connect({ home: each });
      for (const [query, kind] of [
        ["heron", "message"],
        ["鷺", "message"],
        ["listCrates", "message"],
        ["Is the pass open", "message"],
        ["quinces", "file"],
        ["Helix", "fact"],
        ["depot", "summary"],
      ])
        expect(JSON.stringify((await call("archive_search", { query, kind })).results), query).toContain(
          query,
        );
      await call("record_turn", { conversation_id: "orchard", user_message: "It goes on." });
      const { messages } = await call("context_for_next_turn", {
        conversation_id: "orchard",
        max_tokens: 1000,
      });
      expect(messages.at(-1).content).toBe("It goes on.");
    }
  },
);

test("an archive of format 2 keeps its turns' files, branches and commands", async () => {
  const { call } = await connect({ home: homeOfFormat(2) });
  const request = { query: "go test", kind: "command", file: "upload.go", branch: "fix/upload", limit: 2 };
  expect((await call("archive_search", request)).results).toMatchObject([
    { failed: false },
    { failed: true },
  ]);
});

test("an archive of format 2 keeps where a compacted conversation stood", async () => {
  const { call } = await connect({ home: homeOfFormat(2) });
  const { text } = await call("context_for_next_turn", { conversation_id: "retry", format: "text" });
  expect(text).toContain("## Where things stand\nbranch: retry\nlast failing command: go test ./retry");
});
