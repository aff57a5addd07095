import { turnId } from "../core/ids.js";
import { unique } from "../core/lists.js";
import { folderOf, pathInProject } from "../core/project.js";
import type { Message } from "../core/types.js";
import { excerpts, isQuestion, isStatement, leadOf, withoutMarkup } from "../text/excerpts.js";
import { clip, oneLine } from "../text/fit.js";
import { terms } from "../text/terms.js";
import { passingChecks, shortCommand } from "../turns/commands.js";
import { commitText } from "../turns/output.js";
import { failureLines, isInProject, listed, todoLines, uncommittedLines } from "../turns/state.js";
import { type Action, changedFiles, type Turn } from "../turns/turns.js";
import type { SessionTurns } from "./recent-work.js";

// What a briefing says of a project's recent work, as lines. `read` has the session that matters most first.

const CHARACTERS = { request: 220, reply: 320, command: 100, commit: 90 };
const LISTED = { commits: 5, otherCommits: 2, files: 6, checks: 4, todos: 5 };
/** A request with fewer terms, such as "yes, commit it", needs the one before it to be understood. */
const TELLING_TERMS = 4;
/** What a change to a file counts for, each turn and each session further back. */
const FADING = { turn: 0.93, session: 0.5 };

const isQuotable = (message: Message | undefined): message is Message =>
  message?.trusted === true && !message.echo;

/** How a session ended: its last request, and the reply or else the last thing that the agent did. */
export function endingLines(
  { session, turns }: SessionTurns,
  isOutdated: (text: string) => boolean,
): string[] {
  const last = turns.at(-1);
  if (!last) return [];
  const requests = turns.flatMap(({ request }) => (isQuotable(request) ? request : []));
  const telling = requests
    .slice(-3)
    .findLast(({ content }) => terms(content.slice(0, 500)).length >= TELLING_TERMS);
  const asked = unique([telling, requests.at(-1)]).flatMap((request) =>
    request ? `user: ${clip(oneLine(request.content.slice(0, 1000)), CHARACTERS.request)}` : [],
  );
  const lines = [
    ...[...asked, ...resultLines(last, folderOf(session))].filter((line) => !isOutdated(line)),
    ...failureLines(turns),
    ...todoLines(turns, LISTED.todos),
    ...uncommittedLines(turns, folderOf(session)),
  ];
  return lines.map((line) => `- ${line}`);
}

function resultLines(turn: Turn, project: string | null): string[] {
  const { outcome, prose, actions, messages } = turn;
  const reference = actions.length > 0 ? ` [${turnId(messages[0].id)}]` : "";
  if (isQuotable(outcome)) return [`assistant: ${replyText(outcome)}${reference}`];
  const action = actions.at(-1);
  if (!action) return [];
  const said = prose.at(-1);
  return [
    ...(isQuotable(said) ? [`assistant, on the way: ${replyText(said)}`] : []),
    `It stopped with no closing reply. Its last step: ${stepText(action, project)}${reference}`,
  ];
}

/** A short reply whole. Of a longer one its point, and the question that it leaves open. */
function replyText({ content }: Message): string {
  const plain = withoutMarkup(content);
  if (plain.length <= CHARACTERS.reply) return oneLine(plain);
  const all = excerpts(plain);
  const lead = leadOf(all);
  const rest = all.slice(all.findLastIndex((excerpt) => lead.includes(excerpt)) + 1);
  const next = rest.find(isStatement);
  const closing = rest.slice(-1).find(isQuestion);
  const opening = [...lead, ...(next && !closing ? [next] : [])].map(({ text }) => text).join(" ");
  return clip(opening, CHARACTERS.reply) + (closing ? ` … ${clip(closing.text, CHARACTERS.reply / 2)}` : "");
}

function stepText(action: Action, project: string | null): string {
  const { kind, call, read, changed, failed, results } = action;
  const paths = [...changed, ...read].map((path) => pathInProject(path, project));
  const step =
    kind === "command"
      ? shortCommand(action, CHARACTERS.command)
      : `${call.function.name} ${listed(paths, 3)}`.trim();
  if (results.some(({ refusal }) => refusal)) return `${step}, which the user stopped`;
  if (results.length === 0) return `${step}, with no result`;
  return failed ? `${step}, which failed` : step;
}

/** The newest first, and those on the branch before the others. A commit that was amended is listed once. */
export function commitLines(read: readonly SessionTurns[], branch: string | undefined): string[] {
  const made = allActions(read).flatMap(({ commits }) => commits);
  const latest = [...new Map(made.map((commit) => [commit.subject, commit])).values()].sort(
    (a, b) => made.indexOf(b) - made.indexOf(a),
  );
  const here = latest.filter((commit) => commit.branch === branch);
  const elsewhere = latest.filter((commit) => !here.includes(commit));
  const shown = here.length > 0 ? [...here, ...elsewhere.slice(0, LISTED.otherCommits)] : elsewhere;
  return shown.slice(0, LISTED.commits).map((commit) => {
    const place = commit.branch && commit.branch !== branch ? ` (on ${commit.branch})` : "";
    return `- ${clip(commitText(commit), CHARACTERS.commit)}${place}`;
  });
}

export function fileLines(read: readonly SessionTurns[]): string[] {
  const scores = new Map<string, number>();
  let weight = 1;
  for (const { session, turns } of read) {
    for (const turn of turns.toReversed()) {
      const paths = changedFiles(turn).map((path) => pathInProject(path, folderOf(session)));
      for (const path of unique(paths).filter(isInProject))
        scores.set(path, (scores.get(path) ?? 0) + weight);
      if (paths.length > 0) weight *= FADING.turn;
    }
    weight *= FADING.session;
  }
  const ranked = [...scores].sort((a, b) => b[1] - a[1]).slice(0, LISTED.files);
  return ranked.map(([path]) => `- ${oneLine(path)}`);
}

export function checkLines(read: readonly SessionTurns[]): string[] {
  return passingChecks(allActions(read))
    .slice(0, LISTED.checks)
    .map((command) => `- ${command}`);
}

/** In the order in which they were taken. */
function allActions(read: readonly SessionTurns[]): Action[] {
  return read
    .flatMap(({ turns }) => turns.flatMap(({ actions }) => actions))
    .filter(({ message }) => message.trusted)
    .sort((a, b) => a.message.timestamp - b.message.timestamp);
}
