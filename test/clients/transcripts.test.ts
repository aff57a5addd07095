import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { sessionStartSource } from "../../src/clients/session-start.js";
import { COMPRESSION_REPLY } from "../../src/importers/formats/gemini-copies.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { codexLog, jsonLines, minute, said } from "../support/transcripts.js";

const HEADER = { sessionId: "s1", projectHash: "abc", startTime: minute(0) };
const BRIEFING =
  "<hook_context>&lt;carryover-briefing&gt;\nmedlar\n&lt;/carryover-briefing&gt;</hook_context>";

const parts = (texts) => texts.map((text) => ({ text }));
const prompt = (id, ...texts) => ({ id, type: "user", content: parts(texts) });
const reply = (id, content) => ({ id, type: "gemini", content });
const transcript = (records) => write(join(scratch(), "session.jsonl"), jsonLines(records));

const FIRST_TURN = [HEADER, prompt("1", "Graft the apples", BRIEFING), reply("2", "Done")];
const COMPRESSED = [
  ...FIRST_TURN,
  prompt("3", "Mulch them"),
  reply("4", "With straw"),
  prompt("5", "<state_snapshot>medlar</state_snapshot>"),
  reply("6", parts([COMPRESSION_REPLY])),
  prompt("7", "Mulch them"),
  reply("8", parts(["With straw"])),
  { $patch: { removeIds: ["1", "2", "3", "4"] } },
];

describe("whether a prompt to Gemini CLI starts a session", () => {
  test.each([
    ["the first prompt", [HEADER], "startup"],
    ["a later prompt", FIRST_TURN, undefined],
    [
      "a later prompt of a session with no briefing",
      [HEADER, prompt("1", "Hi"), reply("2", "Hi")],
      undefined,
    ],
    ["the prompt after one that got no reply", FIRST_TURN.slice(0, 2), undefined],
    ["the prompt after one that was taken back", [...FIRST_TURN.slice(0, 2), { $rewindTo: "1" }], "startup"],
    ["the first prompt after a compression", COMPRESSED, "compact"],
    ["the second prompt after a compression", [...COMPRESSED, prompt("9", "Go on", BRIEFING)], undefined],
  ])("%s", (_, records, source) => {
    const event = { hook_event_name: "BeforeAgent", transcript_path: transcript(records) };
    expect(sessionStartSource(event)).toBe(source);
  });

  test("a session that keeps no transcript is not briefed at every prompt", () => {
    expect(sessionStartSource({ hook_event_name: "BeforeAgent", transcript_path: "" })).toBeUndefined();
  });
});

describe("importing a briefed conversation", () => {
  async function imported(records) {
    const { memory } = await openMemory();
    const { files } = await memory.import([transcript(records)]);
    expect(files[0].problems, "the import's problems").toEqual([]);
    return said(memory, "s1");
  }

  test("Gemini CLI's briefing is left out of the prompt", async () => {
    expect(await imported(FIRST_TURN)).toEqual(["user: Graft the apples", "assistant: Done"]);
  });

  test("Gemini CLI's compression adds no summary and no copies", async () => {
    expect(await imported([...COMPRESSED, prompt("9", "Go on")])).toEqual([
      "user: Graft the apples",
      "assistant: Done",
      "user: Mulch them",
      "assistant: With straw",
      "user: Go on",
    ]);
  });

  test("a question about a summary is kept", async () => {
    const question = "What is this? <state_snapshot>medlar</state_snapshot>";
    expect(await imported([HEADER, prompt("1", question)])).toEqual([`user: ${question}`]);
  });

  test("Codex's briefing, which is a developer's message, is left out", async () => {
    const [header, ...items] = codexLog("s1", ["Graft the apples"]);
    const content = [{ type: "input_text", text: "<carryover-briefing>\nmedlar\n</carryover-briefing>" }];
    const briefing = { type: "response_item", payload: { type: "message", role: "developer", content } };
    expect(await imported([header, briefing, ...items])).toEqual(["user: Graft the apples"]);
  });
});
