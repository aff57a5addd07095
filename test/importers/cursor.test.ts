import { appendFileSync, mkdirSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  cursorEditor,
  promptLine,
  replyLine,
  stateDatabase,
  toolBubble,
  transcriptPath,
} from "../support/cursor.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli } from "../support/server.js";
import { exportedConversations, jsonLines, said } from "../support/transcripts.js";

const FIRST_TURN = ["user: Prune the pears", "assistant: Pruned"];
const FIRST_LINES = [promptLine("Prune the pears"), replyLine("Pruned")];
const inFolder = (fsPath) => ({ workspaceIdentifier: { uri: { fsPath } } });

const slugOf = (folder) => folder.replace(/[^a-z\d]+/gi, "-").replace(/^-/, "");

const transcript = (lines, home = scratch(), slug?) =>
  write(transcriptPath(home, "c1", slug), jsonLines(lines));

function withFirstTurn(editor, id = "c1", details = {}) {
  const chat = editor.chat(id, details);
  chat.ask("Prune the pears");
  chat.reply("Pruned");
  return chat;
}

/** Imports the paths one after another into a new archive. */
async function imported(...paths) {
  const { memory } = await openMemory();
  for (const path of paths) {
    const { failures, files } = await memory.import([path]);
    expect(failures, "the import's failures").toEqual([]);
    expect(files.filter(({ format, problem_count }) => format !== "cursor" || problem_count > 0)).toEqual([]);
  }
  return memory;
}

describe("a transcript", () => {
  test("has its prompts told from the context around them", async () => {
    const files = "<attached_files>\n<user_query>Not this</user_query>\n</attached_files>";
    const memory = await imported(
      transcript([
        promptLine("Prune the pears", `<user_info>Linux</user_info>\n${files}\n`),
        replyLine("Looking\n\n[REDACTED]", ["Shell", { command: "ls" }]),
        { type: "turn_ended", status: "success" },
        { role: "user", message: { content: "<external_links>A page</external_links>\nAnd the plums" } },
      ]),
    );
    expect(await said(memory, "c1")).toEqual([
      "user: Prune the pears",
      `tool: ${files}`,
      'assistant: Looking<Shell {"command":"ls"}>',
      "user: And the plums",
      "tool: <external_links>A page</external_links>",
    ]);
  });

  test.each(["task-notification", "weather-report"])("has no <%s> taken for the user's", async (tag) => {
    const content = `<${tag}>Rain</${tag}>`;
    const memory = await imported(transcript([...FIRST_LINES, { role: "user", message: { content } }]));
    expect(await said(memory, "c1")).toEqual([...FIRST_TURN, `tool: ${content}`]);
  });

  test("keeps a prompt that got no reply, and that the editor never saved", async () => {
    const path = transcript(FIRST_LINES.slice(0, 1), cursorEditor().home);
    utimesSync(path, new Date(2025, 2, 4), new Date(2025, 2, 4));
    expect(await said(await imported(path), "c1")).toEqual([FIRST_TURN[0]]);
  });

  test("has the folder that the command-line agent noted", async () => {
    const path = transcript(FIRST_LINES);
    write(join(path, "../../../.workspace-trusted"), JSON.stringify({ workspacePath: "/code/果樹園" }));
    expect(await exportedConversations(await imported(path))).toMatchObject([{ project: "/code/果樹園" }]);
  });

  test("has a folder that is gone placed beside the repositories that are left", async () => {
    const home = scratch();
    mkdirSync(join(home, "code/orchard/.git"), { recursive: true });
    const project = join(home, "code/orchard-Old");
    const path = transcript(FIRST_LINES, home, slugOf(project));
    expect(await exportedConversations(await imported(path))).toMatchObject([{ project }]);
  });

  test("may have a lone prompt, or results", async () => {
    const result = { role: "user", message: { content: [{ type: "tool_result", content: "pear.ts" }] } };
    expect(await said(await imported(transcript(FIRST_LINES.slice(0, 1))), "c1")).toEqual([FIRST_TURN[0]]);
    expect(await said(await imported(transcript([...FIRST_LINES, result])), "c1")).toEqual([
      ...FIRST_TURN,
      "tool: pear.ts",
    ]);
  });

  test.each([
    ["UTC-7", "2025-03-04T22:29:00Z"],
    ["UTC+5:30", "2025-03-04T09:59:00Z"],
    ["UTC", "2025-03-04T15:29:00Z"],
  ])("takes its time from a prompt in %s", async (zone, time) => {
    const context = `<timestamp>Tuesday, Mar 4, 2025, 3:29 PM (${zone})</timestamp>\n`;
    const memory = await imported(transcript([promptLine("Prune", context), replyLine("Pruned")]));
    const { messages } = await memory.transcript({ conversation_id: "c1" });
    expect(Date.parse(messages[0].timestamp)).toBe(Date.parse(time));
  });

  test("has its folder found on the disk, and its subagents beside it", async () => {
    const home = scratch();
    const folder = join(home, "my-code/pear_tree.v2");
    for (const each of [folder, join(home, "my/code")]) mkdirSync(each, { recursive: true });
    const path = transcript(FIRST_LINES, home, slugOf(folder));
    write(join(path, "../subagents/c2.jsonl"), jsonLines(FIRST_LINES));
    write(join(home, ".cursor/projects/other/mcps/tools/search.json"), "{}");
    const found = await exportedConversations(await imported(join(home, ".cursor/projects")));
    expect(found).toHaveLength(2);
    expect(found.find(({ id }) => id === "c2")).toMatchObject({
      project: folder,
      parent_id: "c1",
      delegated: true,
    });
  });

  test("gives a digest with its plan, edits and things to do", async () => {
    const todos = [
      { id: "a", content: "Net the cherries", status: "pending" },
      { id: "b", content: "Oil the shears", status: "pending" },
    ];
    const path = transcript([
      promptLine("Prune the pears"),
      replyLine("", ["CreatePlan", { plan: "Start with the oldest tree." }], ["TodoWrite", { todos }]),
      replyLine("", ["StrReplace", { path: "pear.ts", old_string: "a", new_string: "b" }]),
      replyLine("", ["TodoWrite", { merge: true, todos: [{ id: "b", status: "completed" }] }]),
      replyLine("", ["Shell", { command: "npm test" }]),
    ]);
    const home = newHome();
    await cli(home, "import", path);
    const { stdout } = await cli(home, "handoff", "c1");
    for (const part of ["oldest tree", "pear.ts", "Net the cherries", "npm test"])
      expect(stdout).toContain(part);
    expect(stdout).not.toContain("Oil the shears");
  });
});

describe("the editor's database", () => {
  test("has calls with their results, and text that is not the user's", async () => {
    const editor = cursorEditor();
    const chat = withFirstTurn(editor);
    chat.bubble(2, { thinking: { text: "Hmm" } });
    chat.bubble(
      2,
      toolBubble(
        "run_terminal_command_v2",
        { command: "make", parsingResult: {} },
        { output: "No ladder", exitCode: 2 },
      ),
    );
    chat.bubble(1, { text: "The task has ended", isSimulatedMsg: true });
    write(join(editor.folder, "some.extension/tokens.json"), "{}");
    expect(await said(await imported(editor.folder), "c1")).toEqual([
      ...FIRST_TURN,
      'assistant: <run_terminal_command_v2 {"command":"make"}>',
      "tool: Exit code 2\nNo ladder",
      "tool: The task has ended",
    ]);
  });

  test("gives a digest with the edits that were made, and the commands that failed", async () => {
    const editor = cursorEditor();
    const chat = withFirstTurn(editor);
    const edit = (path, more?) => toolBubble("edit_file_v2", { relativeWorkspacePath: path }, {}, more);
    chat.bubble(2, edit("pear.ts"));
    chat.bubble(2, edit("plum.ts", { status: "cancelled" }));
    chat.bubble(
      2,
      toolBubble("todo_write", { merge: true }, { finalTodos: [{ id: "1", content: "Net the cherries" }] }),
    );
    chat.bubble(
      2,
      toolBubble("run_terminal_cmd", { command: "npm test" }, { output: "No ladder", exitCodeV2: 1 }),
    );
    const home = newHome();
    await cli(home, "import", editor.path);
    const { stdout } = await cli(home, "handoff", "c1");
    for (const part of ["Net the cherries", "npm test → No ladder"]) expect(stdout).toContain(part);
    expect(stdout).toContain("changed: pear.ts\n");
  });

  test("places a chat by its own note, its workspace's list, or its parent", async () => {
    const editor = cursorEditor();
    withFirstTurn(editor, "c1", { name: "Pruning", ...inFolder("/code/orchard") });
    withFirstTurn(editor, "c2");
    withFirstTurn(editor, "c3", { subagentInfo: { parentComposerId: "c1" } });
    const workspace = stateDatabase(join(editor.folder, "../workspaceStorage/1a"));
    workspace.put("composer.composerData", { allComposers: [{ composerId: "c2" }] }, "ItemTable");
    write(
      join(workspace.folder, "workspace.json"),
      JSON.stringify({ folder: pathToFileURL("/code/old kiln") }),
    );
    expect(await exportedConversations(await imported(editor.path))).toMatchObject([
      { id: "c1", title: "Pruning", project: "/code/orchard" },
      { id: "c2", project: "/code/old kiln" },
      { id: "c3", project: "/code/orchard", parent_id: "c1" },
    ]);
  });

  test("has its chats in excluded folders left out", async () => {
    const editor = cursorEditor();
    withFirstTurn(editor, "c1", inFolder("/code/private"));
    const { memory } = await openMemory({ capture: { exclude: ["/code/private"] } });
    expect((await memory.import([editor.path])).messages).toBe(0);
  });

  test("has a chat left out that only its transcript places in an excluded folder", async () => {
    const editor = cursorEditor();
    const clients = join(editor.home, "clients");
    mkdirSync(clients);
    withFirstTurn(editor);
    const path = transcript(FIRST_LINES, editor.home, slugOf(join(clients, "cider-mill")));
    const { memory } = await openMemory({ capture: { exclude: [`${clients}/*`] } });
    expect((await memory.import([editor.path, path])).messages).toBe(0);
  });

  test("may have chats of early releases, and rows that are empty or damaged", async () => {
    const editor = cursorEditor();
    const conversation = [
      { type: 1, text: "Prune the pears" },
      { type: 2, text: "Pruned" },
    ];
    editor.run("insert into cursorDiskKV values ('composerData:c2', null), ('composerData:c3', '{\"na')");
    editor.put("composerData:c1", { conversation });
    const { memory } = await openMemory();
    const { failures } = await memory.import([editor.path]);
    expect(failures.map(({ path }) => path)).toEqual([join(editor.path, "c3")]);
    expect(await said(memory, "c1")).toEqual(FIRST_TURN);
  });

  test("has a bubble of an unknown type reported, and not taken for a reply", async () => {
    const editor = cursorEditor();
    withFirstTurn(editor).bubble(3, { text: "Meanwhile" });
    const { memory } = await openMemory();
    expect(await memory.import([editor.path])).toMatchObject({ messages: 2, files: [{ problem_count: 1 }] });
  });

  test("has no chat read again that has not changed", async () => {
    const editor = cursorEditor();
    withFirstTurn(editor);
    const memory = await imported(editor.path);
    withFirstTurn(editor, "c2");
    expect(await memory.import([editor.path])).toMatchObject({ messages: 2, known: 0 });
  });
});

describe("a chat that is in both sources", () => {
  const LISTING = toolBubble("list_dir", {}, "pear.ts");
  const WITH_RESULT = [...FIRST_TURN, "assistant: <list_dir {}>", "tool: pear.ts"];

  test("comes from the editor of the same home, whichever is named first", async () => {
    const editor = cursorEditor();
    withFirstTurn(editor).bubble(2, LISTING);
    const path = transcript([...FIRST_LINES, replyLine("", ["LS", {}])], editor.home);
    expect(await said(await imported(path, editor.path), "c1")).toEqual(WITH_RESULT);
    expect(await said(await imported(editor.path, path), "c1")).toEqual(WITH_RESULT);
  });

  test("comes from the editor though the transcript had its first prompt sooner", async () => {
    const editor = cursorEditor();
    const memory = await imported(transcript(FIRST_LINES.slice(0, 1), editor.home));
    withFirstTurn(editor).bubble(2, LISTING);
    await memory.import([editor.path]);
    expect(await said(memory, "c1")).toEqual(WITH_RESULT);
  });

  test("has each turn stored once when the sources are copies in different places", async () => {
    const editor = cursorEditor();
    const chat = withFirstTurn(editor);
    chat.bubble(2, LISTING);
    chat.ask("Prune the pears");
    const path = transcript(FIRST_LINES);
    expect(await said(await imported(path, editor.path), "c1")).toEqual([...FIRST_TURN, FIRST_TURN[0]]);
    expect(await said(await imported(editor.path, path), "c1")).toEqual([...WITH_RESULT, FIRST_TURN[0]]);
  });
});

describe("importing in pieces gives what importing whole does", () => {
  const kinds = fc.array(fc.constantFrom("request", "reply", "call"), { maxLength: 8 });
  const dice = fc.infiniteStream(fc.nat(2));

  /** `grow` writes a chat, and yields the path of its source wherever that could be read. */
  async function checkPieces(grow) {
    const inPieces = (await openMemory()).memory;
    const whole = (await openMemory()).memory;
    let count = 0;
    await fc.assert(
      fc.asyncProperty(kinds, dice, async (chosen, rolls) => {
        count += 1;
        const id = `c${count}`;
        let path: string;
        for (path of grow(id, ["request", "reply", ...chosen], rolls))
          if (rolls.next().value === 0) await inPieces.import([path]);
        for (const memory of [inPieces, whole]) await memory.import([path]);
        expect(await said(inPieces, id)).toEqual(await said(whole, id));
      }),
      { numRuns: 12 },
    );
  }

  test("for a transcript", () => {
    const lines = { request: promptLine("Go on"), reply: replyLine("Done"), call: replyLine("", ["LS", {}]) };
    return checkPieces(function* (id, chosen, rolls) {
      const path = write(transcriptPath(scratch(), id), "");
      for (const line of chosen.map((kind) => jsonLines([lines[kind]]))) {
        const cut = line.length - 1 - 30 * rolls.next().value;
        for (const piece of [line.slice(0, cut), line.slice(cut)]) {
          appendFileSync(path, piece);
          yield path;
        }
      }
    });
  });

  test("for the editor's database", () => {
    const editor = cursorEditor();
    const stages = {
      request: [{ text: "Go on" }],
      reply: [{}, { text: "Do" }, { text: "Done" }],
      call: [
        toolBubble("list_dir", {}, undefined, { status: "loading" }),
        toolBubble("list_dir", { path: "." }, "a"),
      ],
    };
    return checkPieces(function* (id, chosen) {
      editor.run("delete from cursorDiskKV");
      const chat = editor.chat(id);
      for (const kind of chosen) {
        const update = chat.bubble(kind === "request" ? 1 : 2, stages[kind][0]);
        for (const stage of stages[kind]) {
          update(stage);
          yield editor.path;
        }
      }
    });
  });
});
