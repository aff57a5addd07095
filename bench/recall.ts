import type { SearchResult } from "../src/search/types.js";
import { readBeam } from "./data/beam.js";
import { readLocomo } from "./data/locomo.js";
import type { BenchConversation, Question } from "./data/types.js";
import { Fts5 } from "./fts5.js";
import { mean, printTable } from "./report.js";
import { load, startServer } from "./server.js";

export interface Outcome {
  conversation: string;
  kind: string;
  recall: number;
  hit: number;
}

export function judge(conversation: string, { kind, evidence }: Question, found: readonly string[]): Outcome {
  const recall = mean(evidence.map((id) => Number(found.slice(0, 10).includes(id))));
  return { conversation, kind, recall, hit: Number(found.slice(0, 5).some((id) => evidence.includes(id))) };
}

export function baselineOutcomes(conversations: readonly BenchConversation[]): Outcome[] {
  return conversations.flatMap(({ id, messages, questions }) => {
    const index = new Fts5().add(messages);
    return questions.map((question) => judge(id, question, index.search(question.text)));
  });
}

export async function carryoverOutcomes(conversations: readonly BenchConversation[]): Promise<Outcome[]> {
  const server = await startServer();
  const sources = await load(server, conversations);
  const outcomes: Outcome[] = [];
  for (const { id, questions } of conversations) {
    for (const question of questions) {
      const request = {
        query: question.text,
        conversation_id: id,
        kind: "message",
        limit: 10,
        context: 0,
        max_tokens: 12_000,
      };
      const { results } = await server.call<SearchResult>("archive_search", request);
      outcomes.push(
        judge(
          id,
          question,
          results.map((hit) => sources.get(hit.id) ?? ""),
        ),
      );
    }
  }
  await server.close();
  return outcomes;
}

export async function recall(folder: string): Promise<void> {
  const [locomo, beam] = [readLocomo(folder), readBeam(folder)];
  const row = (name: string, onLocomo: Outcome[], onBeam: Outcome[]) => [
    name,
    mean(onLocomo.map((it) => it.recall)),
    mean(onLocomo.map((it) => it.hit)),
    mean(onBeam.map((it) => it.recall)),
  ];
  printTable(
    "Recall",
    ["Ranker", "LoCoMo recall@10", "LoCoMo hit@5", "BEAM recall@10"],
    [
      row("FTS5 baseline", baselineOutcomes(locomo), baselineOutcomes(beam)),
      row("Carryover", await carryoverOutcomes(locomo), await carryoverOutcomes(beam)),
    ],
  );
}
