// No setting takes a signal away, so this section alone runs the engine's source in its own process, and sets
// one weight at a time to 0.
import { Memory } from "../src/index.js";
import { WEIGHTS } from "../src/search/weights.js";
import { codingHome, showsAnswer } from "./coding.js";
import { readBeam } from "./data/beam.js";
import { readCodingQuestions } from "./data/coding.js";
import { readLocomo } from "./data/locomo.js";
import type { BenchConversation } from "./data/types.js";
import { ask, loadedHome } from "./recall.js";
import { mean, printTable } from "./report.js";

const SIGNALS: Record<string, keyof typeof WEIGHTS> = {
  "Unusual words counting for more": "unusual",
  "Other forms of a word": "variant",
  "Neighbouring passages": "nearby",
  "The question or error before": "cue",
  "The turn": "turn",
  "The session": "session",
  "A named speaker": "speaker",
  "The user's own words": "user",
  Dates: "date",
  "The kind of answer": "answer",
  "Bulk output counting for less": "bulk",
};
const HEADING = ["Coding: 1,500 tokens", "4,000", "First", "LoCoMo", "BEAM"];

export async function signals(folder: string): Promise<void> {
  const { home, sources } = await loadedHome(folder);
  const chats = await Memory.open({ home, background: false });
  const history = await Memory.open({ home: await codingHome(folder), background: false });
  const questions = readCodingQuestions(folder);
  const shown = async (max_tokens: number): Promise<number> => {
    const texts = await Promise.all(
      questions.map(({ question }) => history.searchAsText({ query: question, max_tokens })),
    );
    return mean(questions.map((question, index) => Number(showsAnswer(question, texts[index] ?? ""))));
  };
  const rightFirst = async (): Promise<number> => {
    const found = await Promise.all(
      questions.map(({ question }) => history.search({ query: question, limit: 1 })),
    );
    const first = found.map(({ results }) => results[0]?.conversation_id);
    return mean(
      questions.map(({ evidence }, index) =>
        Number(evidence.some(({ session }) => session === first[index])),
      ),
    );
  };
  const recall = async (conversations: readonly BenchConversation[]): Promise<number> =>
    mean(
      (await ask((request) => chats.search(request), conversations, sources)).map(
        (outcome) => outcome.recall,
      ),
    );
  const measure = async (): Promise<number[]> => [
    await shown(1500),
    await shown(4000),
    await rightFirst(),
    await recall(readLocomo(folder)),
    await recall(readBeam(folder)),
  ];

  const whole = await measure();
  const rows: (string | number)[][] = [["All signals", ...whole]];
  for (const [name, key] of Object.entries(SIGNALS)) {
    const weight = WEIGHTS[key];
    WEIGHTS[key] = 0;
    const gains = (await measure()).map((value, index) => (whole[index] ?? 0) - value);
    rows.push([name, ...gains.map((gain) => `${gain < 0 ? "" : "+"}${gain.toFixed(3)}`)]);
    WEIGHTS[key] = weight;
  }
  await chats.close();
  await history.close();
  printTable("What each signal adds", ["Signal", ...HEADING], rows);
}
