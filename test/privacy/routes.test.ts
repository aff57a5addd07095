import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { HOUR } from "../../src/core/clock.js";
import { filesHolding } from "../support/bytes.js";
import { chatter, toolCall } from "../support/conversations.js";
import { exportedRecords } from "../support/importing.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { FULL } from "../support/suite.js";
import { claudeTranscript, jsonLines } from "../support/transcripts.js";

const WORD = "xylqz";
const SECRET = `We decided to buy the ${WORD} blend for the office.`;
const PROJECT = "/code/kiln";
const START = Date.parse("2025-05-01T09:00:00Z");
const SAID = [
  { role: "user", content: SECRET },
  { role: "assistant", content: "Noted." },
];

const logOf = (id, messages, start = START) =>
  write(join(scratch(), `${id}.jsonl`), jsonLines(claudeTranscript(id, messages, { cwd: PROJECT, start })));

/** Each plants the word, and notes the files that have it. */
const PLANTS = {
  recorded: ({ memory }) => memory.record({ conversation_id: "c", project: PROJECT, messages: SAID }),
  imported: ({ memory, files }) => memory.import([files[files.push(logOf("c", SAID)) - 1]]),
  remembered: ({ memory }) => memory.remember({ content: SECRET, project: PROJECT }),
  async attached({ memory }) {
    await memory.record({ conversation_id: "c", project: PROJECT, user_message: "Here is the file." });
    await memory.handleFile({ conversation_id: "c", name: "notes.txt", content: SECRET });
  },
};

/** An agent reads something. Its transcript is captured at once, or only after the forgetting. */
const read = (name, input, ask) => async (world, isLate) => {
  const id = `agent-${world.files.length}`;
  const messages = [
    { role: "user", content: "Look it up." },
    { role: "assistant", content: "", tool_calls: [toolCall(id, `mcp__carryover__${name}`, input)] },
    { role: "tool", tool_call_id: id, content: JSON.stringify(await ask(world.memory, input)) },
  ];
  const lines = claudeTranscript(id, messages, { cwd: "/code/other", start: world.time.now });
  world.files.push(write(join(scratch(), `${id}.jsonl`), jsonLines(lines)));
  if (!isLate) await world.memory.import([world.files.at(-1)]);
};

const ROUTES = {
  search: read("archive_search", { query: WORD }, (memory, input) => memory.search(input)),
  textSearch: read("archive_search", { query: "blend" }, (memory, input) => memory.searchAsText(input)),
  factSearch: read("archive_search", { query: "blend", kind: "fact" }, (memory, input) =>
    memory.search(input),
  ),
  sessions: read("archive_sessions", {}, (memory) => memory.sessions()),
  context: read("context_for_next_turn", { conversation_id: "c" }, (memory, input) =>
    memory.contextForNextTurn(input),
  ),
  briefedContext: read("context_for_next_turn", { conversation_id: "new" }, (memory, input) =>
    memory.contextForNextTurn(input),
  ),
  async compaction({ memory }) {
    await memory.record({ conversation_id: "c", project: PROJECT, messages: chatter(30) });
    await memory.compact({ conversation_id: "c", target_tokens: 400 });
  },
  async exporting({ memory, files }) {
    files.push(write(join(scratch(), "export.jsonl"), jsonLines(await exportedRecords(memory))));
  },
  settling: ({ memory }) => memory.settled(),
};

const FORGETTINGS = {
  byProject: (memory) => memory.forgetMany({ project: PROJECT }),
  async byId(memory) {
    const [hit] = (await memory.search({ query: WORD, context: 0 })).results.filter(
      ({ kind }) => kind !== "summary",
    );
    await memory.forget({ id: hit.id });
  },
};

const RETURNS = {
  again: ({ memory, files }) => memory.import(files),
  async afterRemoval({ memory, files }) {
    await memory.import([logOf("filler", [{ role: "user", content: "Filler" }])]);
    await memory.removeImport("claude-code");
    await memory.import(files);
  },
  async asFork({ memory }, plant) {
    if (plant === "imported")
      await memory.import([logOf("fork", [...SAID, { role: "user", content: "Go on." }])]);
  },
};

const oneOf = (choices) => fc.constantFrom(...Object.keys(choices));

test("whatever routes a word has taken, once it is forgotten no result and no byte holds it", async () => {
  const property = fc.asyncProperty(
    oneOf(PLANTS),
    fc.array(fc.tuple(oneOf(ROUTES), fc.boolean()), { maxLength: 6 }),
    oneOf(FORGETTINGS),
    fc.array(oneOf(RETURNS), { minLength: 1, maxLength: 3 }),
    async (plant, routes, forgetting, returns) => {
      const world = { ...(await openMemory()), files: [] };
      const { memory, home, time } = world;
      await PLANTS[plant](world);
      for (const [route, isLate] of routes) {
        await ROUTES[route](world, isLate);
        time.now += HOUR;
      }
      expect(await memory.searchAsText({ query: "blend" })).toContain(WORD);

      await FORGETTINGS[forgetting](memory);
      for (const way of returns) await RETURNS[way](world, plant);
      await memory.settled();
      const results = [
        await memory.search({ query: "blend office", mode: "accurate" }),
        await memory.sessions(),
        await memory.facts(),
        await memory.briefing(),
        await memory.contextForNextTurn({ conversation_id: "new" }),
        await exportedRecords(memory),
      ];
      expect(JSON.stringify(results)).not.toContain(WORD);
      expect(filesHolding(home, WORD)).toEqual([]);
      expect(await memory.verify()).toEqual({ ok: true, problems: [] });
      await memory.close();
    },
  );
  await fc.assert(property, { numRuns: FULL ? 40 : 6, seed: 1 });
}, 300_000);
