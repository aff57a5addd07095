import { readdirSync } from "node:fs";
import { join } from "node:path";
import type { MessageView } from "../src/archive/message-view.js";
import type { TranscriptPage } from "../src/archive/transcript.js";
import type { Context } from "../src/context/assemble.js";
import { chunks, sum, unique } from "../src/core/lists.js";
import type { OpenAiMessage } from "../src/llm/messages.js";
import { messageText } from "../src/text/message-text.js";
import { sentences } from "../src/text/sentences.js";
import { STOP_WORDS } from "../src/text/stop-words.js";
import { countTokens } from "../src/text/tokens.js";
import { readBeam } from "./data/beam.js";
import { NAME } from "./data/compacted.js";
import { filler } from "./data/filler.js";
import { readLocomo } from "./data/locomo.js";
import type { BenchConversation } from "./data/types.js";
import { buildFormat1Release } from "./release.js";
import { mean, milliseconds, percentile, printTable, timed } from "./report.js";
import { command, load, type Server, scratch, startServer } from "./server.js";

const textOf = (message: OpenAiMessage | MessageView): string => messageText({ tool_calls: [], ...message });

async function contextText(server: Server, request: object): Promise<string> {
  const { messages } = await server.call<Context>("context_for_next_turn", request);
  return (messages as OpenAiMessage[]).map(textOf).join("\n");
}

/** The baseline. */
function newest(texts: readonly string[], budget: number): string {
  let left = budget;
  const start = texts.findLastIndex((text) => {
    left -= countTokens(text) + 4;
    return left < 0;
  });
  return texts.slice(start + 1).join("\n");
}

/** For each question that has any, the sentences of its evidence that hold most of its answer. */
function answerSentences({ messages, questions }: BenchConversation): string[][] {
  const wordsOf = (text: string): string[] =>
    unique(text.toLowerCase().match(/[a-z\d']+/g) ?? []).filter((word) => !STOP_WORDS.has(word));
  const holding = questions.map(({ answer, evidence }) => {
    const wanted = wordsOf(answer);
    const said = messages
      .filter(({ source }) => evidence.includes(source))
      .flatMap(({ content }) => sentences(content));
    return said.filter(
      (it) =>
        wanted.length > 0 &&
        wordsOf(it).filter((word) => wanted.includes(word)).length >= 0.75 * wanted.length,
    );
  });
  return holding.filter((some) => some.length > 0);
}

type Row = [name: string, baseline: number | string, own: number, lastFive: number | string];

async function locomoRows(server: Server, conversations: readonly BenchConversation[]): Promise<Row[]> {
  await load(server, conversations);
  const scores = new Map<string, { baseline: number; own: number; late: boolean }[]>();
  for (const [index, conversation] of conversations.entries()) {
    const { id: conversation_id, messages, questions } = conversation;
    const texts = messages.map(({ content }) => content);
    const tenth = Math.floor(sum(texts, countTokens) / 10);
    const score = (name: string, budget: number, context: string, measure: (text: string) => number): void =>
      void scores.set(name, [
        ...(scores.get(name) ?? []),
        { baseline: measure(newest(texts, budget)), own: measure(context), late: index >= 5 },
      ]);

    for (const { text: query, evidence } of questions) {
      const wanted = messages.filter(({ source }) => evidence.includes(source));
      const context = await contextText(server, { conversation_id, max_tokens: tenth, query });
      score("Evidence in context", tenth, context, (text) =>
        mean(wanted.map(({ content }) => Number(text.includes(content)))),
      );
    }
    for (const [name, max_tokens] of [
      ["a tenth", tenth],
      ["a fifth", 2 * tenth],
    ] as const) {
      const context = await contextText(server, { conversation_id, max_tokens });
      for (const some of answerSentences(conversation))
        score(`Answers kept at ${name}`, max_tokens, context, (text) =>
          Number(some.some((it) => text.includes(it))),
        );
    }
  }
  return [...scores].map(([name, all]) => [
    `${name} (${all.length})`,
    mean(all.map((it) => it.baseline)),
    mean(all.map((it) => it.own)),
    mean(all.filter((it) => it.late).map((it) => it.own)),
  ]);
}

/** The longest conversation in each of the transcripts whose names say that they are long. */
async function longTranscripts(folder: string): Promise<MessageView[][]> {
  const transcripts: MessageView[][] = [];
  for (const name of readdirSync(join(folder, "transcripts"), { recursive: true, encoding: "utf8" }).filter(
    (it) => it.includes("long"),
  )) {
    const server = await startServer();
    await command(server.home, "import", join(folder, "transcripts", name));
    const { sessions } = await server.call<{ sessions: { conversation_id: string }[] }>("archive_sessions", {
      limit: 100,
    });
    const messages: MessageView[] = [];
    for (const id of unique(sessions.map((it) => it.conversation_id).reverse()))
      messages.push(
        ...((JSON.parse(await command(server.home, "show", id, "--json")) as TranscriptPage).messages ?? []),
      );
    transcripts.push(messages);
    await server.close();
  }
  return transcripts;
}

async function namesRow(server: Server, folder: string): Promise<Row> {
  const baseline: number[] = [];
  const own: number[] = [];
  for (const [index, messages] of (await longTranscripts(folder)).entries()) {
    for (let tenths = 3; tenths <= 9; tenths += 1) {
      const cut = Math.floor((messages.length * tenths) / 10);
      const before = messages.slice(0, cut);
      const conversation_id = `long-${index}-${tenths}`;
      for (const some of chunks(before, 200))
        await server.call("record_turn", { conversation_id, messages: some });
      const known = new Set(before.flatMap((message) => textOf(message).match(NAME) ?? []));
      const calls = messages.slice(cut, cut + 40).map((message) => textOf({ ...message, content: "" }));
      const wanted = unique(calls.join("\n").match(NAME) ?? []).filter((name) => known.has(name));
      const context = await contextText(server, { conversation_id, max_tokens: 8000 });
      const tail = newest(before.map(textOf), 8000);
      own.push(...wanted.map((name) => Number(context.includes(name))));
      baseline.push(...wanted.map((name) => Number(tail.includes(name))));
    }
  }
  return [`Names kept (${own.length})`, mean(baseline), mean(own), ""];
}

async function prefixRow(server: Server, conversations: readonly BenchConversation[]): Promise<Row> {
  const baseline: number[] = [];
  const own: number[] = [];
  for (const { id, messages } of conversations) {
    const conversation_id = `replay-${id}`;
    const texts: string[] = [];
    let previous = ["", ""];
    for (const turn of chunks(messages, 2)) {
      await load(server, [{ id: conversation_id, messages: turn, questions: [] }]);
      texts.push(...turn.map(({ content }) => content));
      const current = [newest(texts, 8000), await contextText(server, { conversation_id, max_tokens: 8000 })];
      for (const [index, list] of [baseline, own].entries())
        list.push(Number(current[index]?.startsWith(previous[index] ?? "")));
      previous = current;
    }
  }
  return [`Stable prefix (${own.length})`, mean(baseline), mean(own), ""];
}

export async function context(folder: string): Promise<void> {
  const server = await startServer();
  const locomo = readLocomo(folder);
  const rows = [
    ...(await locomoRows(server, locomo)),
    await namesRow(server, folder),
    await prefixRow(server, locomo),
  ];
  await server.close();
  printTable(
    "Context, with no LLM",
    ["Measure (cases)", "Newest messages only", "Carryover", "on LoCoMo's last five"],
    rows,
  );
}

/** Records a conversation of filler, and times the first context of it. */
async function firstContext(server: Server, folder: string, size: number): Promise<number> {
  const source = filler([...readLocomo(folder), ...readBeam(folder)]);
  const id = `of-${size}`;
  for (let count = 0; count < size; count += 500) await load(server, [{ ...source.next().value, id }]);
  return (await timed(() => contextText(server, { conversation_id: id })))[0];
}

export async function contextSpeed(folder: string): Promise<void> {
  const release = await startServer(scratch(), buildFormat1Release(scratch()));
  const server = await startServer();
  const runs = [];
  for (const size of [1000, 100_000]) {
    const baseline = await firstContext(release, folder, size);
    runs.push({ size, baseline, first: await firstContext(server, folder, size), times: [] as number[] });
  }
  await release.close();
  for (let round = 0; round < 200; round += 1)
    for (const { size, times } of runs)
      times.push((await timed(() => contextText(server, { conversation_id: `of-${size}` })))[0]);
  await server.close();
  printTable(
    "`context_for_next_turn` as a conversation grows",
    [
      "Messages",
      "First call in the release of format 1",
      "First call, which compacts it all",
      "Ratio",
      "p50 after that",
    ],
    runs.map(({ size, baseline, first, times }) => [
      size.toLocaleString("en"),
      milliseconds(baseline),
      milliseconds(first),
      (first / baseline).toFixed(2),
      milliseconds(percentile(times, 0.5)),
    ]),
  );
}
