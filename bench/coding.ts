import { unique } from "../src/core/lists.js";
import { memoize } from "../src/core/memoize.js";
import type { RecordOf } from "../src/importers/export/schema.js";
import { DEFAULT_TOKENS } from "../src/search/search.js";
import type { SearchResult } from "../src/search/types.js";
import { splitByTokens } from "../src/text/fit.js";
import { messageText } from "../src/text/message-text.js";
import { splitSpans } from "../src/text/passages.js";
import { type CodingQuestion, readCodingQuestions, unpackCodingHistory } from "./data/coding.js";
import { Fts5 } from "./fts5.js";
import { mean, printTable } from "./report.js";
import { command, enableSemantic, MAIN, scratch, startServer } from "./server.js";

/** The sizes of a text result at which answers are counted. */
const BUDGETS = [500, 1000, 1500, 2000, 3000, 4000, 6000, 8000];
const BASELINE_PASSAGES = 100;
const HEADING = ["Text, 1,500 tokens", "Text, 4,000", "Default JSON", "Right conversation first"];

/** What a ranker returned for one question. */
interface Answer {
  question: CodingQuestion;
  /** By budget. */
  texts: Map<number, string>;
  /** The text of a default JSON result. */
  json: string | undefined;
  firstConversation: string | null | undefined;
}

export const codingHome = memoize(1, async (folder) => {
  const home = scratch();
  await command(home, "import", unpackCodingHistory(folder));
  return home;
});

export function comparable(text: string): string {
  return text
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, " ")
    .trim();
}

export function showsAnswer({ evidence }: CodingQuestion, result: string): boolean {
  const text = comparable(result);
  return evidence.some(({ quote }) => text.includes(comparable(quote)));
}

function shown(answers: readonly Answer[], budget: number): number {
  return mean(answers.map(({ question, texts }) => Number(showsAnswer(question, texts.get(budget) ?? ""))));
}

/** The figures under `HEADING`. */
function figures(answers: readonly Answer[]): (number | string)[] {
  const inJson = answers.map(({ question, json = "" }) => Number(showsAnswer(question, json)));
  const first = answers.map(({ question, firstConversation }) =>
    Number(question.evidence.some(({ session }) => session === firstConversation)),
  );
  return [
    shown(answers, 1500),
    shown(answers, 4000),
    answers[0]?.json === undefined ? "" : mean(inJson),
    mean(first),
  ];
}

async function askCarryover(home: string, questions: readonly CodingQuestion[]): Promise<Answer[]> {
  const jsonServer = await startServer(home);
  const textServer = await startServer(home, MAIN, ["serve", "--results", "text"]);
  const answers: Answer[] = [];
  for (const question of questions) {
    const query = question.question;
    const texts = new Map<number, string>();
    for (const max_tokens of BUDGETS)
      texts.set(max_tokens, await textServer.text("archive_search", { query, max_tokens }));
    const { results } = await jsonServer.call<SearchResult>("archive_search", { query });
    const pieces = results.flatMap((hit) => [...hit.context_before, hit, ...hit.context_after]);
    const json = pieces.map(({ content }) => content).join("\n");
    answers.push({ question, texts, json, firstConversation: results[0]?.conversation_id });
  }
  await jsonServer.close();
  await textServer.close();
  return answers;
}

/** The baseline ranks passages of every message, and its result is their bare text. */
async function askBaseline(home: string, questions: readonly CodingQuestion[]): Promise<Answer[]> {
  const records = (await command(home, "export"))
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  const messages: RecordOf<"message">[] = records.filter(({ type }) => type === "message");
  const passages = messages.flatMap((message) => {
    const text = messageText(message);
    return splitSpans(text).map(({ start, end }) => ({
      content: text.slice(start, end),
      conversation: message.conversation_id,
    }));
  });
  const index = new Fts5().add(passages.map(({ content }, place) => ({ source: String(place), content })));
  return questions.map((question) => {
    const found = index
      .search(question.question, BASELINE_PASSAGES)
      .flatMap((place) => passages[Number(place)] ?? []);
    const whole = found.map(({ content }) => content).join("\n\n");
    const texts = new Map(BUDGETS.map((budget) => [budget, splitByTokens(whole, budget)[0] ?? ""]));
    return { question, texts, json: undefined, firstConversation: found[0]?.conversation };
  });
}

function rows(name: string, answers: readonly Answer[]): (string | number)[][] {
  const ofKind = (kind: string): Answer[] => answers.filter(({ question }) => question.kind === kind);
  return [
    [name, ...figures(answers)],
    ["  even-numbered questions", ...figures(answers.filter((_, index) => index % 2 === 1))],
    ...unique(answers.map(({ question }) => question.kind)).map((kind) => [
      `  ${kind}`,
      ...figures(ofKind(kind)),
    ]),
  ];
}

export async function coding(folder: string): Promise<void> {
  const questions = readCodingQuestions(folder);
  const home = await codingHome(folder);
  const baseline = await askBaseline(home, questions);
  const answers = await askCarryover(home, questions);
  printTable(
    "Answers shown in coding history, with no model",
    ["Ranker", ...HEADING],
    [...rows("FTS5 baseline", baseline), ...rows("Carryover", answers)],
  );
  printTable(
    `Answers shown against tokens; a text result has ${DEFAULT_TOKENS.text} by default`,
    ["Ranker", ...BUDGETS.map(String)],
    [
      ["FTS5 baseline", ...BUDGETS.map((budget) => shown(baseline, budget))],
      ["Carryover", ...BUDGETS.map((budget) => shown(answers, budget))],
    ],
  );
}

export async function codingSemantic(folder: string): Promise<void> {
  const home = scratch();
  await command(home, "import", unpackCodingHistory(folder));
  await enableSemantic(home);
  const answers = await askCarryover(home, readCodingQuestions(folder));
  printTable(
    "Answers shown in coding history, with the local model",
    ["Ranker", ...HEADING],
    rows("Carryover", answers),
  );
}
