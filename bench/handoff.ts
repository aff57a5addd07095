import { execFileSync } from "node:child_process";
import type { SessionsPage } from "../src/archive/sessions.js";
import type { Context } from "../src/context/assemble.js";
import { unique } from "../src/core/lists.js";
import { sentences } from "../src/text/sentences.js";
import { countTokens } from "../src/text/tokens.js";
import { codingHome, comparable } from "./coding.js";
import { type CompactedSession, readCompacted } from "./data/compacted.js";
import { mean, printTable } from "./report.js";
import { command, environment, MAIN, scratch, startServer } from "./server.js";

const REQUEST_WORDS = 20;
const SENTENCE_WORDS = 6;

const wordsOf = (text: string): string[] => comparable(text).split(" ");

function pairsOf(text: string): string[] {
  const words = wordsOf(text);
  return unique(words.slice(1).map((word, index) => `${words[index]} ${word}`));
}

/** Requests, outcomes, files and names are pooled over the sessions. Overlap is a mean over them. */
function figures(sessions: readonly CompactedSession[], texts: readonly string[]): number[] {
  const pooled = (wanted: (session: CompactedSession) => string[][]): number =>
    mean(
      sessions.flatMap((session, index) => {
        const shown = ` ${comparable(texts[index] ?? "")} `;
        const cases = wanted(session).filter((any) => any.length > 0);
        return cases.map((any) => Number(any.some((text) => shown.includes(` ${comparable(text)} `))));
      }),
    );
  const overlaps = sessions.map(({ summary }, index) => {
    const shown = new Set(pairsOf(texts[index] ?? ""));
    return mean(pairsOf(summary).map((pair) => Number(shown.has(pair))));
  });
  const wholeSentences = (text: string): string[] =>
    sentences(text).filter((it) => wordsOf(it).length >= SENTENCE_WORDS);
  return [
    pooled(({ requests }) => requests.map((request) => [wordsOf(request).slice(0, REQUEST_WORDS).join(" ")])),
    pooled(({ outcomes }) => outcomes.map(wholeSentences)),
    pooled(({ files }) => files.map((file) => [file])),
    pooled(({ names }) => names.map((name) => [name])),
    mean(overlaps),
  ];
}

function hookText(home: string, { id, path, folder }: CompactedSession): string {
  const event = {
    hook_event_name: "SessionStart",
    source: "compact",
    session_id: id,
    transcript_path: path,
    cwd: folder,
  };
  const output = execFileSync(process.execPath, [MAIN, "hook"], {
    env: environment(home),
    input: JSON.stringify(event),
  });
  return JSON.parse(String(output)).hookSpecificOutput.additionalContext;
}

export async function handoff(folder: string): Promise<void> {
  const sessions = readCompacted(folder);
  const home = scratch();
  await command(home, "import", ...sessions.map(({ path }) => path));
  const server = await startServer(home);
  const contexts: string[] = [];
  const printed: string[] = [];
  for (const { id, summary } of sessions) {
    const max_tokens = countTokens(summary);
    const context = await server.call<Context>("context_for_next_turn", {
      conversation_id: id,
      format: "text",
      max_tokens,
    });
    contexts.push(context.text ?? "");
    printed.push(await command(home, "handoff", id, "--max-tokens", String(max_tokens)));
  }
  await server.close();
  const summaries = sessions.map(({ summary }) => summary);
  const withHook = sessions.map((session) => `${session.summary}\n${hookText(home, session)}`);
  printTable(
    `Handoff, where Claude Code compacted ${sessions.length} sessions`,
    ["Text", "Requests", "Outcomes", "Files", "Names", "Overlap"],
    [
      ["Claude Code's own summary", ...figures(sessions, summaries)],
      ["`context_for_next_turn` in as many tokens", ...figures(sessions, contexts)],
      ["`carryover handoff` in as many tokens", ...figures(sessions, printed)],
      ["The summary and the hook's digest", ...figures(sessions, withHook)],
    ],
  );
}

export async function titles(folder: string): Promise<void> {
  const page: SessionsPage = JSON.parse(
    await command(await codingHome(folder), "sessions", "--limit", "1000", "--json"),
  );
  const share = (texts: readonly (string | undefined)[]): number => unique(texts).length / texts.length;
  printTable(
    "Sessions of coding history, right after the import",
    ["Sessions", "Distinct titles", "Distinct one-line summaries"],
    [
      [
        String(page.sessions.length),
        share(page.sessions.map(({ title }) => title)),
        share(page.sessions.map(({ one_line }) => one_line)),
      ],
    ],
  );
}
