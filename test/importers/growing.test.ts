import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { AGENT_LOGS, ClaudeCodeLog } from "../support/agent-logs.js";
import { contentsOf, importInPieces, requestsIn } from "../support/importing.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { FULL } from "../support/suite.js";
import { jsonLines, minute } from "../support/transcripts.js";

const OPTIONS = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? (FULL ? 25 : 4)) };

const shares = fc.array(
  fc.nat(1000).map((number) => number / 1000),
  { minLength: 3, maxLength: 12 },
);
const request = fc.constantFrom("Prune", "Go on", "<soil_sample>pH 6</soil_sample> Why?", "Süße Birnen");
const move = fc.record({
  request,
  calls: fc.nat(2),
  undo: fc.constantFrom(0, 0, 1, 2),
  pause: fc.constantFrom(false, false, true),
  logAgain: fc.constantFrom(undefined, undefined, "mask", "compress"),
});

/** Imports some content whole into one archive and in pieces into another, and returns the second. */
async function compareImports(content, cuts) {
  const path = join(scratch(), "log.jsonl");
  const { memory: pieces } = await openMemory();
  await importInPieces(pieces, path, content, cuts);
  const { memory: whole } = await openMemory();
  await whole.import([path]);
  expect(await contentsOf(pieces)).toEqual(await contentsOf(whole));
  expect(await pieces.verify()).toMatchObject({ problems: [] });
  await whole.close();
  return pieces;
}

test.each(AGENT_LOGS)("%s's log gives the same archive in pieces as it does whole", async (_, Log) => {
  const property = fc.asyncProperty(
    fc.array(move, { minLength: 2, maxLength: 7 }),
    shares,
    async (moves, cuts) => {
      const log = new Log();
      const standing = [];
      for (const [index, { request, calls, undo, pause, logAgain }] of moves.entries()) {
        const undone = Math.min(undo, log.history?.length ?? standing.length);
        if (undone > 0) log.undo(undone);
        standing.length -= undone;
        if (pause) log.pause();
        log.turn(request, `Reply ${index}`, calls);
        standing.push(request);
        if (logAgain) log.logAgain?.(logAgain === "compress" ? "So far" : undefined);
      }
      const memory = await compareImports(jsonLines(log.records), cuts);
      expect(await requestsIn(memory, "s1")).toEqual(standing);
      await memory.close();
    },
  );
  await fc.assert(property, OPTIONS);
});

test("a Claude Code session in three terminals gives the same archive in pieces as it does whole", async () => {
  const terminals = fc.array(fc.nat(2), { minLength: 3, maxLength: 8 });
  const property = fc.asyncProperty(terminals, shares, async (order, cuts) => {
    const log = new ClaudeCodeLog();
    log.turn("Begin", "Begun");
    const tips = [log.tip, log.tip, log.tip];
    for (const [index, terminal] of order.entries()) {
      log.tip = tips[terminal];
      log.turn(`Request ${index}`, `Reply ${index}`, index % 2);
      tips[terminal] = log.tip;
    }
    const contents = await contentsOf(await compareImports(jsonLines(log.records), cuts));
    const requests = Object.values(contents)
      .flat()
      .filter(({ role }) => role === "user");
    expect(requests).toHaveLength(order.length + 1);
  });
  await fc.assert(property, OPTIONS);
});

const chat = (texts) => texts.map((text, index) => ({ text, time: minute(index), isUser: index % 2 === 0 }));

test("OpenAI messages give the same archive in pieces as they do whole", async () => {
  const property = fc.asyncProperty(fc.array(request, { minLength: 1 }), shares, async (texts, cuts) => {
    const messages = chat(texts).map(({ text, time, isUser }) => ({
      role: isUser ? "User" : "assistant",
      content: text,
      created_at: time,
    }));
    await compareImports(jsonLines(messages), cuts);
  });
  await fc.assert(property, OPTIONS);
});

const EXPORTS = {
  ChatGPT: (messages) => ({
    id: "c1",
    current_node: String(messages.length - 1),
    mapping: {
      ...messages.map(({ text, time, isUser }, index) => ({
        parent: index > 0 ? String(index - 1) : null,
        message: {
          author: { role: isUser ? "user" : "assistant" },
          create_time: Date.parse(time) / 1000,
          content: { parts: [text] },
        },
      })),
    },
  }),
  "Claude.ai": (messages) => ({
    uuid: "c1",
    chat_messages: messages.map(({ text, time, isUser }, index) => ({
      uuid: String(index),
      sender: isUser ? "human" : "assistant",
      created_at: time,
      text,
    })),
  }),
};

test.each(Object.entries(EXPORTS))(
  "%s's exports of a growing chat give what its last export does",
  async (_, exportOf) => {
    const property = fc.asyncProperty(fc.array(request, { minLength: 1 }), shares, async (texts, cuts) => {
      const file = (share) => {
        const messages = chat(texts).slice(0, Math.max(1, share * texts.length));
        return write(join(scratch(), "conversations.json"), JSON.stringify([exportOf(messages)]));
      };
      const { memory: pieces } = await openMemory();
      for (const share of [...cuts, 1]) await pieces.import([file(share)]);
      const { memory: whole } = await openMemory();
      await whole.import([file(1)]);
      expect(await contentsOf(pieces)).toEqual(await contentsOf(whole));
    });
    await fc.assert(property, OPTIONS);
  },
);
