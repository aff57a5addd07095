import { memoize } from "../src/core/memoize.js";
import type { SearchRequest, SearchResult } from "../src/search/types.js";
import { readBeam } from "./data/beam.js";
import { readLocomo } from "./data/locomo.js";
import type { BenchConversation, Question } from "./data/types.js";
import { Fts5 } from "./fts5.js";
import { mean, printTable } from "./report.js";
import { enableSemantic, load, startServer } from "./server.js";

export interface Outcome {
  conversation: string;
  kind: string;
  recall: number;
  hit: number;
}

export const REQUEST = { kind: "message", limit: 10, context: 0, max_tokens: 12_000 } as const;
export const HEADING = ["LoCoMo recall@10", "hit@5", "last five: recall@10", "hit@5", "BEAM recall@10"];

export function judge(conversation: string, { kind, evidence }: Question, found: readonly string[]): Outcome {
  const recall = mean(evidence.map((id) => Number(found.slice(0, 10).includes(id))));
  return { conversation, kind, recall, hit: Number(found.slice(0, 5).some((id) => evidence.includes(id))) };
}

/** The figures under `HEADING`. No weight was chosen on LoCoMo's last five conversations. */
export function columns(locomo: readonly Outcome[], beam: readonly Outcome[]): number[] {
  const lastFive = [...new Set(locomo.map((it) => it.conversation))].slice(5);
  const both = (outcomes: readonly Outcome[]) => [
    mean(outcomes.map((it) => it.recall)),
    mean(outcomes.map((it) => it.hit)),
  ];
  return [
    ...both(locomo),
    ...both(locomo.filter((it) => lastFive.includes(it.conversation))),
    mean(beam.map((it) => it.recall)),
  ];
}

export async function ask(
  search: (request: SearchRequest) => Promise<SearchResult>,
  conversations: readonly BenchConversation[],
  sources: ReadonlyMap<string, string>,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const { id, questions } of conversations) {
    for (const question of questions) {
      const { results } = await search({ ...REQUEST, query: question.text, conversation_id: id });
      outcomes.push(
        judge(
          id,
          question,
          results.map((hit) => sources.get(hit.id) ?? ""),
        ),
      );
    }
  }
  return outcomes;
}

export async function loadedHome(folder: string): Promise<{ home: string; sources: Map<string, string> }> {
  const server = await startServer();
  const sources = await load(server, [...readLocomo(folder), ...readBeam(folder)]);
  await server.close();
  return { home: server.home, sources };
}

/** Both data sets with their vectors, by the command that a user runs. */
export const modelHome = memoize(1, async (folder) => {
  const loaded = await loadedHome(folder);
  await enableSemantic(loaded.home);
  return loaded;
});

async function measure(
  folder: string,
  { home, sources }: Awaited<ReturnType<typeof loadedHome>>,
  mode: string,
  locomo = readLocomo(folder),
): Promise<number[]> {
  const server = await startServer(home);
  const search = (request: SearchRequest) =>
    server.call<SearchResult>("archive_search", { ...request, mode });
  const figures = columns(await ask(search, locomo, sources), await ask(search, readBeam(folder), sources));
  await server.close();
  return figures;
}

/** Replaces the speakers' names in each question with "they", since most users' questions name nobody. */
function withoutSpeakerNames(conversation: BenchConversation): BenchConversation {
  const speakers = new Set(conversation.messages.map(({ name }) => name));
  const names = new RegExp(`\\b(?:${[...speakers].join("|")})(?:'s)?\\b`, "g");
  const questions = conversation.questions.map((question) => ({
    ...question,
    text: question.text.replace(names, "they"),
  }));
  return { ...conversation, questions };
}

export async function recall(folder: string): Promise<void> {
  const baseline = (conversations: readonly BenchConversation[]): Outcome[] =>
    conversations.flatMap(({ id, messages, questions }) => {
      const index = new Fts5().add(messages);
      return questions.map((question) => judge(id, question, index.search(question.text)));
    });
  const loaded = await loadedHome(folder);
  const nameless = readLocomo(folder).map(withoutSpeakerNames);
  printTable(
    "Recall with no model",
    ["Ranker", ...HEADING],
    [
      ["FTS5 baseline", ...columns(baseline(readLocomo(folder)), baseline(readBeam(folder)))],
      ["`fast`", ...(await measure(folder, loaded, "fast"))],
      ["`accurate`", ...(await measure(folder, loaded, "accurate"))],
      ["FTS5 baseline, without names", ...columns(baseline(nameless), baseline(readBeam(folder)))],
      ["`fast`, without names", ...(await measure(folder, loaded, "fast", nameless))],
    ],
  );
}

export async function semantic(folder: string): Promise<void> {
  const loaded = await modelHome(folder);
  const rows = [
    ["`fast`", ...(await measure(folder, loaded, "fast"))],
    ["`accurate`", ...(await measure(folder, loaded, "accurate"))],
  ];
  printTable("Recall with the local model", ["Ranker", ...HEADING], rows);
}

export async function reranker(folder: string): Promise<void> {
  const loaded = await modelHome(folder);
  await enableSemantic(loaded.home, "--reranker");
  const row = ["`accurate`", ...(await measure(folder, loaded, "accurate"))];
  printTable("Recall with the local model and the reranker", ["Ranker", ...HEADING], [row]);
}
