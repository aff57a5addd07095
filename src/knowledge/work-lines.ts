import { turnId } from "../core/ids.js";
import { unique } from "../core/lists.js";
import { folderOf, pathInProject } from "../core/project.js";
import type { Message } from "../core/types.js";
import { excerpts, isQuestion, isStatement, mainPointOf, withoutMarkup } from "../text/excerpts.js";
import { clip, oneLine } from "../text/fit.js";
import { terms } from "../text/terms.js";
import { passingChecks, shortCommand } from "../turns/commands.js";
import { commitText } from "../turns/output.js";
import { failureLines, isInProject, listed, todoLines, uncommittedLines } from "../turns/state.js";
import { type Action, changedFiles, type Turn } from "../turns/turns.js";
import type { SessionTurns } from "./recent-work.js";

// Formats a project's recent work as the lines of a briefing. In each function, `sessions` holds the sessions
// with their turns, the most relevant session first.

const MAX_CHARACTERS = { request: 220, reply: 320, command: 100, commit: 90 };
const MAX_LISTED = { commits: 5, otherCommits: 2, files: 6, checks: 4, todos: 5 };
/** A request with fewer terms than this, such as "yes, commit it", is shown together with an earlier
 *  request. */
const MIN_SPECIFIC_TERMS = 4;
/** Older file changes weigh less: the weight is multiplied by these factors for each turn and each session
 *  further back. */
const DECAY = { turn: 0.93, session: 0.5 };

const isQuotable = (message: Message | undefined): message is Message =>
  message?.trusted === true && !message.echo;

/** Returns the lines on how a session ended: its last request, the reply or else the agent's last action, and
 *  any unfinished work. */
export function endingLines(
  { session, turns }: SessionTurns,
  isOutdated: (text: string) => boolean,
): string[] {
  const last = turns.at(-1);
  if (!last) return [];
  const requests = turns.flatMap(({ request }) => (isQuotable(request) ? request : []));
  const specific = requests
    .slice(-3)
    .findLast(({ content }) => terms(content.slice(0, 500)).length >= MIN_SPECIFIC_TERMS);
  const asked = unique([specific, requests.at(-1)]).flatMap((request) =>
    request ? `user: ${clip(oneLine(request.content.slice(0, 1000)), MAX_CHARACTERS.request)}` : [],
  );
  const lines = [
    ...[...asked, ...resultLines(last, folderOf(session))].filter((line) => !isOutdated(line)),
    ...failureLines(turns),
    ...todoLines(turns, MAX_LISTED.todos),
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
  const lastProse = prose.at(-1);
  return [
    ...(isQuotable(lastProse) ? [`assistant, on the way: ${replyText(lastProse)}`] : []),
    `It stopped with no closing reply. Its last step: ${stepText(action, project)}${reference}`,
  ];
}

/** Returns a short reply whole. A longer reply is reduced to its main point and any closing question. */
function replyText({ content }: Message): string {
  const plain = withoutMarkup(content);
  if (plain.length <= MAX_CHARACTERS.reply) return oneLine(plain);
  const all = excerpts(plain);
  const lead = mainPointOf(all);
  const afterLead = all.slice(all.findLastIndex((excerpt) => lead.includes(excerpt)) + 1);
  const next = afterLead.find(isStatement);
  const closing = afterLead.slice(-1).find(isQuestion);
  const opening = [...lead, ...(next && !closing ? [next] : [])].map(({ text }) => text).join(" ");
  return (
    clip(opening, MAX_CHARACTERS.reply) +
    (closing ? ` … ${clip(closing.text, MAX_CHARACTERS.reply / 2)}` : "")
  );
}

function stepText(action: Action, project: string | null): string {
  const { kind, call, read, changed, failed, results } = action;
  const paths = [...changed, ...read].map((path) => pathInProject(path, project));
  const step =
    kind === "command"
      ? shortCommand(action, MAX_CHARACTERS.command)
      : `${call.function.name} ${listed(paths, 3)}`.trim();
  if (results.some(({ refusal }) => refusal)) return `${step}, which the user stopped`;
  if (results.length === 0) return `${step}, with no result`;
  return failed ? `${step}, which failed` : step;
}

/** Lists recent commits, the newest first and those on `branch` before the others. An amended commit is
 *  listed once. */
export function commitLines(sessions: readonly SessionTurns[], branch: string | undefined): string[] {
  const allCommits = allActions(sessions).flatMap(({ commits }) => commits);
  const latest = [...new Map(allCommits.map((commit) => [commit.subject, commit])).values()].sort(
    (a, b) => allCommits.indexOf(b) - allCommits.indexOf(a),
  );
  const onBranch = latest.filter((commit) => commit.branch === branch);
  const elsewhere = latest.filter((commit) => !onBranch.includes(commit));
  const shown =
    onBranch.length > 0 ? [...onBranch, ...elsewhere.slice(0, MAX_LISTED.otherCommits)] : elsewhere;
  return shown.slice(0, MAX_LISTED.commits).map((commit) => {
    const place = commit.branch && commit.branch !== branch ? ` (on ${commit.branch})` : "";
    return `- ${clip(commitText(commit), MAX_CHARACTERS.commit)}${place}`;
  });
}

/** Lists the files that were changed most often and most recently. */
export function fileLines(sessions: readonly SessionTurns[]): string[] {
  const scores = new Map<string, number>();
  let weight = 1;
  for (const { session, turns } of sessions) {
    for (const turn of turns.toReversed()) {
      const paths = changedFiles(turn).map((path) => pathInProject(path, folderOf(session)));
      for (const path of unique(paths).filter(isInProject))
        scores.set(path, (scores.get(path) ?? 0) + weight);
      if (paths.length > 0) weight *= DECAY.turn;
    }
    weight *= DECAY.session;
  }
  const ranked = [...scores].sort((a, b) => b[1] - a[1]).slice(0, MAX_LISTED.files);
  return ranked.map(([path]) => `- ${oneLine(path)}`);
}

export function checkLines(sessions: readonly SessionTurns[]): string[] {
  return passingChecks(allActions(sessions))
    .slice(0, MAX_LISTED.checks)
    .map((command) => `- ${command}`);
}

/** Returns the sessions' trusted actions, oldest first. */
function allActions(sessions: readonly SessionTurns[]): Action[] {
  return sessions
    .flatMap(({ turns }) => turns.flatMap(({ actions }) => actions))
    .filter(({ message }) => message.trusted)
    .sort((a, b) => a.message.timestamp - b.message.timestamp);
}
