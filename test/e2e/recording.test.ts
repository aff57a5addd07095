import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { countTokens } from "../../src/text/tokens.js";
import { chatter, toolCall } from "../support/conversations.js";
import { newHome } from "../support/scratch.js";
import { cli, connect, joinPages } from "../support/server.js";
import { FULL, slowTest } from "../support/suite.js";

const KEY = `ghp_${"a1B2".repeat(9)}`;

test.each([
  ["emoji", "👩‍👩‍👧 🇳🇿 e\u0301"],
  ["Chinese", "我们明天在北京见面。".repeat(3000)],
  ["NUL and its stand-ins", "a\0b\uffff0\uffff1\uffff\0"],
  ["a special token", "before <|endoftext|> after"],
  ["spacing", "\ufeff \r\n\t x \u2028\n"],
  ["a run of spaces", `a${" ".repeat(200_000)}b`],
  ["astral letters across pages", "😀".repeat(40_000)],
  ...(FULL ? [["1 MB without a space", "x".repeat(1024 * 1024)]] : []),
])("%s round-trips exactly, in bounded pages, and can be compacted", async (_, text) => {
  const { call, pages, home } = await connect();
  const { message_ids } = await call("record_turn", { user_message: text, assistant_response: "ok" });
  const transcript = await pages("archive_session_transcript", { conversation_id: "default" });
  expect(joinPages(transcript).map(({ content }) => content)).toEqual([text, "ok"]);
  for (const page of transcript) {
    expect(JSON.stringify(page).length).toBeLessThan(40_000);
    expect(page.messages.every(({ content }) => content.isWellFormed())).toBe(true);
  }
  expect(
    (await pages("expand", { id: message_ids[0], max_tokens: 50_000 }))
      .map(({ content }) => content)
      .join(""),
  ).toBe(text);
  expect((await call("context_for_next_turn", { max_tokens: 500 })).tokens).toBeLessThanOrEqual(500);
  expect((await cli(home, "verify")).code).toBe(0);
});

test("tool calls, their results and usage are kept, and long arguments span pages", async () => {
  const { call, pages } = await connect();
  const calls = [toolCall("c1", "write", { text: "line\n".repeat(2000) }), toolCall("c2", "ls", {})];
  const usage = { prompt_tokens: 12, completion_tokens: 3, details: { cached: 8 } };
  const messages = [
    { role: "user", name: "Ada", content: "Save it." },
    { role: "assistant", content: null, tool_calls: calls, usage: { prompt_tokens: 4 } },
    { role: "tool", tool_call_id: "c1", content: "" },
    { role: "assistant", content: "Saved." },
  ];
  await call("record_turn", { messages, model: "m1", usage, finish_reason: "stop" });
  const transcript = await pages("archive_session_transcript", {
    conversation_id: "default",
    max_tokens: 400,
  });
  for (const page of transcript) expect(countTokens(JSON.stringify(page))).toBeLessThanOrEqual(400);
  expect(joinPages(transcript)).toMatchObject([
    messages[0],
    { content: "", tool_calls: calls, model: "m1", usage: { prompt_tokens: 4 } },
    messages[2],
    { content: "Saved.", model: "m1", usage, finish_reason: "stop" },
  ]);
  const { markdown } = await call("archive_session_transcript", {
    conversation_id: "default",
    format: "markdown",
  });
  expect(markdown).toMatch(/### Ada \(user\).*Save it\..*Calls `write`/s);
});

test("Anthropic blocks are read, with one id for each message given, on a repeat too", async () => {
  const { call } = await connect();
  const use = (id) => ({ type: "tool_use", id, name: "look", input: { at: id } });
  const turn = {
    turn_id: "t1",
    messages: [
      {
        role: "assistant",
        content: [
          { type: "thinking", thinking: "hm" },
          { type: "text", text: "Looking." },
          use("a"),
          use("b"),
        ],
      },
      {
        role: "user",
        content: [
          {
            type: "tool_result",
            tool_use_id: "a",
            content: [
              { type: "text", text: "red" },
              { type: "image", source: { data: "AAAA" } },
            ],
          },
          { type: "tool_result", tool_use_id: "b", content: "no such thing", is_error: true },
          { type: "text", text: "Go on." },
        ],
      },
    ],
  };
  const first = await call("record_turn", turn);
  expect(first.message_ids).toHaveLength(2);
  expect(await call("record_turn", turn)).toEqual({ ...first, duplicate: true });
  expect((await call("record_turn", { turn_id: "t1", user_message: "other" })).warnings[0]).toContain(
    "not stored",
  );
  expect((await call("archive_session_transcript", { session_id: first.session_id })).messages).toMatchObject(
    [
      {
        role: "assistant",
        content: "Looking.",
        tool_calls: [toolCall("a", "look", { at: "a" }), toolCall("b", "look", { at: "b" })],
      },
      { role: "tool", tool_call_id: "a", content: "red\n[image]" },
      { role: "tool", tool_call_id: "b", is_error: true },
      { role: "user", content: "Go on." },
    ],
  );
});

slowTest("a message over 8 MB is refused with the rest of its turn, and the connection lives", async () => {
  const { call, fail } = await connect();
  const limit = 8 * 1024 * 1024;
  for (const size of [limit + 1, 2 * limit]) {
    const error = await fail("record_turn", { user_message: "small", assistant_response: "x".repeat(size) });
    expect(error).toMatchObject({
      code: "too_large",
      message: expect.stringMatching(/assistant_response.*8 MB/),
    });
  }
  expect((await call("status")).counts.messages).toBe(0);
  expect((await call("record_turn", { user_message: "x".repeat(limit) })).message_ids).toHaveLength(1);
});

test("credentials reach no file by any way in, and the result warns of it", async () => {
  const { call, fail, home } = await connect();
  const recorded = await call("record_turn", {
    project: `https://me:${KEY}@git.example/repo`,
    messages: [
      { role: "user", content: `Use ${KEY} for it` },
      { role: "assistant", tool_calls: [toolCall("c", "sh", { command: `export T=\n${KEY}` })] },
    ],
  });
  expect(recorded.warnings).toEqual([expect.stringContaining("GitHub token")]);
  expect((await call("handle_file", { content: KEY, name: "t.txt" })).warnings).toHaveLength(1);
  expect((await fail("record_turn", { conversation_id: KEY, user_message: "x" })).message).not.toContain(KEY);
  const { messages } = await call("archive_session_transcript", { session_id: recorded.session_id });
  expect(messages[0].content).toBe("Use [REDACTED GitHub token] for it");
  expect(JSON.parse(messages[1].tool_calls[0].function.arguments).command).toContain("REDACTED");
  for (const file of readdirSync(home))
    expect(readFileSync(join(home, file), "latin1").toLowerCase()).not.toContain(KEY.slice(4).toLowerCase());
});

test("redaction can be switched off", async () => {
  const { call } = await connect({ home: newHome({ privacy: { redact_secrets: false } }) });
  const { message_ids, warnings } = await call("record_turn", { user_message: KEY });
  expect(warnings).toEqual([]);
  expect((await call("expand", { id: message_ids[0] })).content).toBe(KEY);
});

test("calls sent at once are all kept, in the order sent", async () => {
  const { call, pages } = await connect();
  const messages = chatter(25);
  await Promise.all(messages.map((message) => call("record_turn", { messages: [message] })));
  expect(joinPages(await pages("archive_session_transcript", { conversation_id: "default" }))).toMatchObject(
    messages,
  );
});

test("a refusal is stored as the reply's text", async () => {
  const { call } = await connect();
  const refusal = "I cannot help with that.";
  await call("record_turn", { messages: [{ role: "assistant", content: null, refusal }] });
  const { messages } = await call("archive_session_transcript", { conversation_id: "default" });
  expect(messages).toMatchObject([{ role: "assistant", content: refusal }]);
});
