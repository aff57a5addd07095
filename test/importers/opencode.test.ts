import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { opencodeData, START, textPart, toolPart } from "../support/opencode.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli } from "../support/server.js";
import { exportedConversations, said } from "../support/transcripts.js";

const FIRST_TURN = ["user: Prune the pears", "assistant: Pruned"];

/** An archive, and OpenCode's data with one turn in it. */
async function started(settings = {}) {
  const { memory } = await openMemory(settings);
  const data = opencodeData();
  const session = data.session("s1");
  const request = session.ask("Prune the pears");
  const reply = session.reply("Pruned");
  const imported = async (id = "s1") => {
    const { failures } = await memory.import([data.folder]);
    expect(failures, "the import's failures").toEqual([]);
    return said(memory, id);
  };
  return { memory, data, session, request, reply, imported };
}

describe("what is kept", () => {
  test("a reply has its time, model and usage", async () => {
    const { memory, reply, imported } = await started();
    await imported();
    const { messages } = await memory.transcript({ conversation_id: "s1" });
    expect(Date.parse(messages[1].timestamp)).toBe(reply.time);
    expect(await memory.expand({ id: messages[1].id })).toMatchObject({
      model: "pear-1",
      usage: { input: 80, output: 7 },
    });
  });

  test("a session has its title and project, and a subagent's has its parent", async () => {
    const { memory, data, imported } = await started();
    data.session("s2", { parent: "s1" }).ask("Count the trees");
    await imported();
    expect(await exportedConversations(memory)).toMatchObject([
      { id: "s1", title: "Pruning", project: "/code/orchard" },
      { id: "s2", parent_id: "s1", delegated: true },
    ]);
  });

  test("reasoning, injected text and compactions are left out", async () => {
    const { session, imported } = await started();
    session.ask("Read @a.txt", textPart("Called the Read tool", { synthetic: true }));
    session.reply({ type: "reasoning", text: "Hmm" }, "Read it");
    session.message({ role: "user" }, [{ type: "compaction", auto: true }]);
    session.message({ role: "assistant", summary: true }, [textPart("A summary")]);
    session.message({ role: "user" }, [textPart("Continue", { synthetic: true })]);
    expect(await imported()).toEqual([...FIRST_TURN, "user: Read @a.txt", "assistant: Read it"]);
  });

  test("a message with an unknown role is reported, and not taken for a reply", async () => {
    const { memory, data, session } = await started();
    session.message({ role: "narrator" }, [textPart("Meanwhile")]);
    expect(await memory.import([data.folder])).toMatchObject({ messages: 2, files: [{ problem_count: 1 }] });
  });

  test("a large output is read from its side file, but only in the data folder", async () => {
    const { data, session, imported } = await started();
    const saved = (outputPath) => toolPart("bash", {}, { output: "The end", metadata: { outputPath } });
    write(join(data.folder, "auth.json"), '{"key":"medlar"}');
    session.reply(saved(write(join(data.folder, "tool-output/tool_1"), "The whole")));
    session.reply(saved(`${data.folder}/tool-output/../auth.json`));
    const results = (await imported()).filter((line) => line.startsWith("tool"));
    expect(results).toEqual(["tool: The whole", "tool: The end"]);
  });

  test("a fork adds only what is its own, though its parent was written later", async () => {
    const { data, session, request, reply, imported } = await started();
    const fork = data.session("s2");
    fork.message({ role: "user" }, [textPart("Prune the pears")], request.time);
    fork.message({ role: "assistant" }, [textPart("Pruned")], reply.time);
    fork.ask("Now the plums");
    session.ask("Now the figs");
    expect(await imported("s2")).toEqual(["user: Now the plums"]);
    expect(await imported()).toEqual([...FIRST_TURN, "user: Now the figs"]);
  });

  test("a session in an excluded folder costs no other", async () => {
    const { memory, data } = await started({ capture: { exclude: ["/code/private"] } });
    data.session("s2", { directory: "/code/private/diary" }).ask("Dear diary");
    const { messages } = await memory.import([data.path]);
    expect(messages).toBe(2);
  });

  test("a digest has the commands, edits and things to do", async () => {
    const { data, session } = await started();
    const patchText = "*** Begin Patch\n*** Add File: plum.ts\n+export {};\n*** End Patch";
    session.reply(toolPart("todowrite", { todos: [{ content: "Net the cherries", status: "pending" }] }));
    session.reply(toolPart("edit", { filePath: "/code/orchard/pear.ts", oldString: "a", newString: "b" }));
    session.reply(toolPart("apply_patch", { patchText }));
    session.reply(toolPart("bash", { command: "npm test" }, { output: "No ladder", metadata: { exit: 3 } }));
    const home = newHome();
    await cli(home, "import", data.folder);
    const { stdout } = await cli(home, "handoff", "s1");
    for (const part of ["Net the cherries", "pear.ts", "plum.ts", "npm test → No ladder"])
      expect(stdout).toContain(part);
  });

  test("the files of releases before 1.2 are read", async () => {
    const { memory } = await openMemory();
    const folder = join(scratch(), "opencode");
    const store = (path, value) => write(join(folder, "storage", path), JSON.stringify(value, null, 2));
    store("session/global/s1.json", { id: "s1", directory: "/code/orchard", title: "Pruning" });
    store("message/s1/m1.json", { role: "user", time: { created: START } });
    store("message/s1/m2.json", { role: "assistant", time: { created: START + 1 } });
    store("part/m1/p1.json", textPart("Prune the pears"));
    store("part/m2/p2.json", textPart("Pruned"));
    await memory.import([folder]);
    expect(await said(memory, "s1")).toEqual(FIRST_TURN);
  });
});

describe("turns that the user undid", () => {
  async function withWrongTurn() {
    const begun = await started();
    const wrong = begun.session.ask("Fell them");
    begun.session.reply("Felled");
    await begun.imported();
    return { ...begun, wrong };
  }

  test("leave on a revert, and come back when that is taken back", async () => {
    const { session, wrong, imported } = await withWrongTurn();
    session.revert(wrong);
    expect(await imported()).toEqual(FIRST_TURN);
    session.revert();
    expect(await imported()).toEqual([...FIRST_TURN, "user: Fell them", "assistant: Felled"]);
  });

  test("leave when they were deleted between two imports", async () => {
    const { session, wrong, imported } = await withWrongTurn();
    session.deleteFrom(wrong);
    session.ask("Water them");
    expect(await imported()).toEqual([...FIRST_TURN, "user: Water them"]);
  });
});

describe("the database", () => {
  test("is known by its content", async () => {
    const { memory, data } = await started();
    data.close();
    const copy = join(scratch(), "my history #1");
    renameSync(data.path, copy);
    expect((await memory.import([copy])).messages).toBe(2);
  });

  test("is all that is opened in its folder", async () => {
    const { memory, data } = await started();
    for (const name of ["auth.json", "log/a.log", "snapshot/a/chat.json", "storage/session_diff/s1.json"])
      write(join(data.folder, name), '[{"role":"user","content":"medlar"}]');
    const { files } = await memory.import([data.folder]);
    expect(files.map(({ path }) => path)).toEqual([join(data.path, "s1")]);
  });

  test("stays as it is, with no new file beside it", async () => {
    const { data, imported } = await started();
    data.close();
    const before = readFileSync(data.path);
    await imported();
    expect(readdirSync(data.folder)).toEqual(["log", "opencode.db"]);
    expect(readFileSync(data.path).equals(before)).toBe(true);
  });

  test("is read as last committed while it is being written", async () => {
    const { data, session, imported } = await started();
    data.run("begin immediate");
    session.ask("Not yet");
    expect(await imported()).toEqual(FIRST_TURN);
  });

  test("has no session read again that has not changed", async () => {
    const { memory, data, imported } = await started();
    await imported();
    data.session("s2").ask("Count the trees");
    expect(await memory.import([data.path])).toMatchObject({ messages: 1, known: 0 });
  });

  test("costs only itself when it is damaged", async () => {
    const { memory, data } = await started();
    const other = opencodeData();
    other.close();
    writeFileSync(other.path, readFileSync(other.path).fill(7, 100));
    const { messages, failures } = await memory.import([other.folder, data.folder]);
    expect(failures).toEqual([{ path: other.path, error: expect.stringContaining("is damaged") }]);
    expect(messages).toBe(2);
  });

  test("says so when it is locked", async () => {
    const { memory, data } = await started();
    data.run("pragma journal_mode = delete");
    data.run("begin exclusive");
    const { failures } = await memory.import([data.path]);
    expect(failures[0].error).toContain("has it locked");
  });

  test("has a damaged message reported, and the others read", async () => {
    const { memory, data, reply } = await started();
    data.run("update part set data = '{\"type\":' where message_id = ?", reply.id);
    const { files } = await memory.import([data.path]);
    expect(files).toMatchObject([{ added: 1, problems: [{ line: 3 }] }]);
  });
});

/** Writes a session a row at a time, and yields after each. */
function* grow(session, turns) {
  for (const [number, { steps, undo }] of turns.entries()) {
    const request = session.ask(`Request ${number % 2}`);
    yield;
    for (const calls of steps) {
      const reply = session.startReply(textPart(""));
      for (const text of ["", "Looking ", "Looking at it"]) yield reply.part(0, textPart(text));
      const call = (index, status) =>
        reply.part(
          index,
          toolPart(
            "bash",
            status === "pending" ? {} : { command: "ls" },
            { status, output: `Output ${index}` },
            `call_${index}`,
          ),
        );
      const indexes = [1, 2].slice(0, calls);
      for (const index of indexes) yield call(index, "pending");
      for (const status of ["running", "completed"])
        for (const index of indexes.toReversed()) yield call(index, status);
      yield reply.complete();
    }
    if (undo === "never") continue;
    yield session.revert(request);
    yield undo === "deleted" ? session.deleteFrom(request) : session.revert();
  }
  session.ask("That is all");
}

test("importing a session in pieces as it grows gives what importing it whole does", async () => {
  const inPieces = (await openMemory()).memory;
  const whole = (await openMemory()).memory;
  const data = opencodeData();
  const turn = fc.record({
    steps: fc.array(fc.nat(2), { maxLength: 2 }),
    undo: fc.constantFrom("never", "deleted", "restored"),
  });
  let count = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(turn, { maxLength: 3 }), fc.infiniteStream(fc.nat(2)), async (turns, dice) => {
      count += 1;
      const id = `s${count}`;
      data.run("delete from session");
      for (const _ of grow(data.session(id), turns))
        if (dice.next().value === 0) await inPieces.import([data.path]);
      for (const memory of [inPieces, whole]) await memory.import([data.path]);
      expect(await said(inPieces, id)).toEqual(await said(whole, id));
    }),
    { numRuns: 12 },
  );
});
