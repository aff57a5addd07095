import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ClaudeCodeLog, CodexLog, GeminiLog, PiLog } from "../support/agent-logs.js";
import { importRecords, requestsIn } from "../support/importing.js";
import { scratch, write } from "../support/scratch.js";
import { said } from "../support/transcripts.js";

async function claudeLines(content, fields?) {
  const log = new ClaudeCodeLog();
  log.turn("Begin", "Begun");
  log.user(content, fields);
  return (await said(await importRecords(log.records), "s1")).slice(2);
}

describe("Claude Code", () => {
  test.each([
    "<div>Why is this blue?</div>",
    "<error_log>\nfrost\n</error_log>\nWhat does this mean?",
    "What does <system-reminder> do?",
    "Explain:\n```\n<ide_cursor>3</ide_cursor>\n```",
  ])("keeps as the user's: %j", async (typed) => {
    expect(await claudeLines(typed)).toEqual([`user: ${typed}`]);
  });

  test("an element that no release knows is kept, but not as the user's", async () => {
    const element = '<teammate-message from="a">Frost tonight</teammate-message>';
    expect(await claudeLines(element)).toEqual([`tool: ${element}`]);
  });

  test("the same is the user's where the transcript says that it was typed", async () => {
    const element = "<task_description>Prune</task_description>";
    expect(await claudeLines(element, { origin: { kind: "human" } })).toEqual([`user: ${element}`]);
  });

  test("an editor's element is parted from the words beside it", async () => {
    expect(await claudeLines("<ide_terminal>zsh</ide_terminal>\nSort the seeds")).toEqual([
      "user: Sort the seeds",
      "tool: <ide_terminal>zsh</ide_terminal>",
    ]);
  });

  test("what is typed after an interruption is kept without the notice", async () => {
    expect(await claudeLines("[Request interrupted by user]\nNot that tree")).toEqual([
      "user: Not that tree",
    ]);
  });

  test("the output of a ! command is a tool's", async () => {
    expect(await claudeLines("<bash-stdout>a.csv</bash-stdout><bash-stderr></bash-stderr>")).toEqual([
      "tool: a.csv",
    ]);
  });

  test("a subagent's report is stored once, though it is logged twice", async () => {
    const prompt =
      "<task-notification>\n<task-id>a1</task-id>\n<summary>Agent done</summary>\n<result>412 trees</result>\n" +
      "</task-notification>\nFull transcript available at: /tmp/tasks/a1.output";
    const log = new ClaudeCodeLog();
    log.turn("Count", "Counting");
    log.line({
      type: "attachment",
      attachment: { type: "queued_command", commandMode: "task-notification", prompt },
    });
    log.user(prompt);
    const lines = await said(await importRecords(log.records), "s1");
    expect(lines.slice(2)).toEqual(["tool: Agent done\n\n412 trees"]);
  });
});

describe("Codex", () => {
  test("an element is the user's only if Codex says that it was typed", async () => {
    const log = new CodexLog();
    log.turn("<task_list>Prune</task_list>", "Pruned");
    log.message("user", "<heartbeat>Still there?</heartbeat>");
    log.message("assistant", "Yes");
    expect(await said(await importRecords(log.records), "s1")).toEqual([
      "user: <task_list>Prune</task_list>",
      "assistant: Pruned",
      "tool: <heartbeat>Still there?</heartbeat>",
      "assistant: Yes",
    ]);
  });

  test("an element before the first prompt is not the user's", async () => {
    const log = new CodexLog();
    log.message("user", "<weather>Frost</weather>");
    log.message("user", "Prune");
    expect(await requestsIn(await importRecords(log.records), "s1")).toEqual(["Prune"]);
  });

  test("its warning to the model is no request, and a rollback does not count it", async () => {
    const log = new CodexLog();
    log.turn("Warning: frost tonight", "Covered");
    log.turn("Fell them", "Felling");
    log.message("user", "Warning: too many saws are open.");
    log.message("assistant", "Felled");
    log.undo(1);
    expect(await requestsIn(await importRecords(log.records), "s1")).toEqual(["Warning: frost tonight"]);
  });

  test("a subagent's report is kept", async () => {
    const log = new CodexLog();
    log.turn("Count", "Counting");
    log.message(
      "user",
      '<subagent_notification>\n{"status":{"completed":"412 trees"}}\n</subagent_notification>',
    );
    expect((await said(await importRecords(log.records), "s1")).at(-1)).toBe("tool: 412 trees");
  });

  test("a reviewer's run is under its parent, and in no briefing", async () => {
    const log = new CodexLog({ source: { subagent: { other: "guardian" } }, parent_thread_id: "p1" });
    log.turn("Judge the risk of this command.", "Allowed.");
    const memory = await importRecords(log.records);
    expect((await memory.sessions()).sessions).toMatchObject([{ parent_conversation_id: "p1" }]);
    expect(await memory.briefing()).toBeUndefined();
  });
});

describe("an element in a block of its own, beside what was typed", () => {
  const element = "<weather_report>Frost</weather_report>";
  const blocks = [element, "Prune"].map((text) => ({ type: "text", text }));
  const expected = ["user: Prune", `tool: ${element}`];

  test("is Gemini CLI's", async () => {
    const log = new GeminiLog();
    log.record("user", blocks);
    expect(await said(await importRecords(log.records), "s1")).toEqual(expected);
  });

  test("is pi's", async () => {
    const log = new PiLog();
    log.entry({ role: "user", content: blocks });
    expect(await said(await importRecords(log.records), "s1")).toEqual(expected);
  });
});

describe("Gemini CLI", () => {
  test("history that is logged again after masking is stored once", async () => {
    const log = new GeminiLog();
    log.turn("Prune", "Pruned", 1);
    log.turn("Go on", "Done");
    const once = await said(await importRecords(log.records), "s1");
    log.logAgain();
    expect(await said(await importRecords(log.records), "s1")).toEqual(once);
  });

  test("a request that the user really repeats is stored each time", async () => {
    const log = new GeminiLog();
    for (let round = 0; round < 3; round += 1) log.turn("Go on", "Done");
    expect(await requestsIn(await importRecords(log.records), "s1")).toEqual(["Go on", "Go on", "Go on"]);
  });

  test("a large output is read from the project's folder of outputs", async () => {
    const folder = scratch();
    const saved = write(join(folder, "tool-outputs/session-s1/ls.txt"), "All of it");
    const response = {
      output: `Output too large. Showing first 1 and last 1 characters. For full output see: ${saved}\nA…t`,
    };
    const log = new GeminiLog();
    log.record("gemini", "", {
      toolCalls: [{ id: "1", name: "ls", args: {}, result: [{ functionResponse: { response } }] }],
    });
    const memory = await importRecords(log.records, join(folder, "chats/session.jsonl"));
    expect((await said(memory, "s1")).at(-1)).toBe("tool: All of it");
  });
});

describe("a large output that Claude Code saved", () => {
  const preview = (path) =>
    `<persisted-output>\nOutput too large (9KB). Full output saved to: ${path}\n\nPreview\n</persisted-output>`;

  async function storedOutput(folder, named) {
    const log = new ClaudeCodeLog();
    log.user([{ type: "tool_result", tool_use_id: "t1", content: preview(named) }]);
    return (await said(await importRecords(log.records, join(folder, "s1.jsonl")), "s1"))[0];
  }

  test("is read beside the transcript, also where that was copied from another machine", async () => {
    const folder = scratch();
    write(join(folder, "s1/tool-results/k3.txt"), "All of it");
    expect(await storedOutput(folder, "C:\\Users\\a\\.claude\\s1\\tool-results\\k3.txt")).toBe(
      "tool: All of it",
    );
  });

  test("is read from nowhere else, by a path or by a link", async () => {
    const folder = scratch();
    const other = write(join(folder, "other/tool-results/k3.txt"), "Not this");
    write(join(folder, "s1/tool-results/unrelated.txt"), "");
    const link = join(folder, "s1/tool-results/link.txt");
    symlinkSync(other, link);
    const climbing = `${folder}/s1/tool-results/../../../${folder.split("/").at(-1)}/s1.jsonl`;
    for (const named of [other, link, climbing])
      expect(await storedOutput(folder, named), named).toBe(`tool: ${preview(named)}`);
  });
});
