import { commandLabel } from "../../archive/message-lines.js";
import { unique } from "../../core/lists.js";
import { pathInProject } from "../../core/project.js";
import type { Message } from "../../core/types.js";
import { isKeyFact } from "../../text/density.js";
import {
  type Excerpt,
  excerpts,
  isAnnouncement,
  isQuestion,
  leadOf,
  withoutMarkup,
} from "../../text/excerpts.js";
import { clip, oneLine } from "../../text/fit.js";
import { messageText } from "../../text/message-text.js";
import { statementKind } from "../../text/statements.js";
import { ranCommand, shortCommand } from "../../turns/commands.js";
import { readEdits } from "../../turns/edits.js";
import { commitText, mentionsError } from "../../turns/output.js";
import { type Action, changedFiles, errorText, type Turn, touchedFiles } from "../../turns/turns.js";
import { attribution, DIGEST_LABELS } from "../notes.js";

// All that a digest could say of one turn, in pieces that each say how much they matter.

export interface Piece {
  text: string;
  /** What parts it from the piece before it. */
  separator: " " | "\n " | ", ";
  /** A request's opening is kept longest, and then what is essential. The rest goes by its weight. */
  worth: "request" | "essential" | number;
}

/** A labelled line of a digest. */
export interface Entry {
  label: string;
  pieces: Piece[];
}

/** The weight of a text's first sentence. They were set by reading digests of real sessions. */
const WEIGHTS = {
  request: 1.6,
  outcome: 1,
  plan: 0.8,
  /** What the agent said after a command failed, which mostly gives the cause. */
  explanation: 0.8,
  prose: 0.5,
  /** What is left of those two once the turn has an outcome, which says where they led. */
  concluded: 0.6,
  /** The code that a turn wrote last before it broke off, and what its other edits declare. */
  lastEdit: 1,
  declarations: 0.55,
  read: 0.2,
  report: 0.3,
  failure: 0.4,
  call: 0.2,
  /** A file that a later turn changed too. */
  changedAgain: 0.6,
};
/** What a piece keeps of that weight, by its kind. */
const KINDS = { sentence: 1, heading: 0.9, error: 0.7, data: 0.25, announcement: 0.15 };
/** A sentence that comes after this many characters of its text weighs half as much as the first. */
const HALVING_CHARACTERS = 600;
/** A request is recognized by this much of its start. */
const OPENING = { words: 26, characters: 400, unspaced: 80 };
/** Scripts that put no space between words, and take about a token a character. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]{6}/u;
/** An answer this short, such as "yes, do that", means nothing without the question before it. */
const SHORT_ANSWER_CHARACTERS = 40;
/** That question is looked for in so many of the last sentences of the reply before. */
const QUESTION_EXCERPTS = 4;
/** So many lines of data in a row are a paste. */
const PASTE_LINES = 4;
/** Of a paste, no more lines of code or log than this are candidates. */
const MAX_DATA_LINES = 30;
/** So many of a turn's files, commits and standing statements are essential. */
const ESSENTIAL = { files: 25, commits: 6, statements: 3 };
const CHARACTERS = { command: 140, error: 240, result: 300 };

/** What a turn's entries depend on, beside the turn. */
export interface Setting {
  project: string | null;
  /** The request that followed. The newest turn has none. */
  nextRequest: string | undefined;
  /** The files that later turns changed. */
  changedLater: ReadonlySet<string>;
}

export function turnEntries(turn: Turn, setting: Setting): Entry[] {
  const { request, outcome } = turn;
  const entries = [
    ...(request ? [{ label: attribution(request), pieces: requestPieces(request.content) }] : []),
    ...courseEntries(turn),
    { label: "read", pieces: readPieces(turn, setting) },
    ...codeEntries(turn),
    { label: "changed", pieces: filePieces(turn, setting) },
    { label: "committed", pieces: commitPieces(turn) },
    ...(outcome ? [{ label: DIGEST_LABELS.outcome, pieces: outcomePieces(outcome, setting) }] : []),
  ];
  return entries.filter(({ pieces }) => pieces.length > 0);
}

function whole(text: string, worth: Piece["worth"]): Piece[] {
  return text ? [{ text, separator: " ", worth }] : [];
}

/** Later pieces weigh less. Lines of data do not count towards that, so a question after a pasted log is kept. */
function weighed(all: readonly Excerpt[], weight: number, essential: readonly Excerpt[] = []): Piece[] {
  let characters = 0;
  let dataLines = 0;
  return all.map((excerpt) => {
    const { text, kind, startsLine } = excerpt;
    const isError = kind === "data" && mentionsError(text);
    const factor = KINDS[isError ? "error" : isAnnouncement(excerpt) ? "announcement" : kind];
    let worth = (weight * factor) / (1 + characters / HALVING_CHARACTERS);
    if (kind !== "data" || isError) characters += text.length;
    else {
      dataLines += 1;
      worth = dataLines > MAX_DATA_LINES ? 0 : worth / Math.sqrt(dataLines);
    }
    return {
      text,
      separator: startsLine ? "\n " : " ",
      worth: essential.includes(excerpt) ? "essential" : worth,
    };
  });
}

function requestPieces(content: string): Piece[] {
  const typed = content.trim();
  const end = openingEnd(typed);
  const rest = withPasteAsData(excerpts(typed.slice(end)));
  const standing = rest.filter(({ kind, text }) => kind === "sentence" && isStanding(text));
  const pieces = weighed(rest, WEIGHTS.request, standing.slice(0, ESSENTIAL.statements));
  if (pieces[0] && !/^[ \t]*[\r\n]/.test(typed.slice(end))) pieces[0].separator = " ";
  return [...whole(typed.slice(0, end).replace(/\s*[\n\r\u2028\u2029]\s*/g, "\n "), "request"), ...pieces];
}

/** Once a request has turned into a paste, a line that does not end as a sentence does is part of that paste.
 *  Its last line is often the user's own again. */
function withPasteAsData(all: readonly Excerpt[]): Excerpt[] {
  let dataInRow = 0;
  return all.map((excerpt, index) => {
    const goesOn =
      dataInRow >= PASTE_LINES && excerpt.kind === "sentence" && !/[.!?:。！？]\W?$/.test(excerpt.text);
    const isData = excerpt.kind === "data" || (goesOn && index < all.length - 1);
    dataInRow = isData ? dataInRow + 1 : 0;
    return isData ? { ...excerpt, kind: "data" } : excerpt;
  });
}

/** After its first words, and at the end of their sentence if that is near. */
function openingEnd(request: string): number {
  const length = UNSPACED.test(request.slice(0, OPENING.unspaced)) ? OPENING.unspaced : OPENING.characters;
  const start = request.slice(0, length);
  const words = [...start.matchAll(/\S*[\p{L}\d]\S*/gu)];
  const last = words[OPENING.words - 1];
  if (!last) return start.length === request.length ? start.length : clip(request, length).length - 1;
  const end = last.index + last[0].length;
  return end + (/^.{0,60}?(?:(?<=[.!?])(?= )|$)/m.exec(request.slice(end, end + 80))?.[0].length ?? 0);
}

function isStanding(sentence: string): boolean {
  const kind = statementKind(sentence, true);
  return kind === "instruction" || kind === "decision" || kind === "correction";
}

function outcomePieces({ content }: Message, { nextRequest }: Setting): Piece[] {
  const all = excerpts(withoutMarkup(content));
  const isAnswered = (nextRequest ?? "").length <= SHORT_ANSWER_CHARACTERS;
  const ending = isAnswered ? all.slice(-QUESTION_EXCERPTS) : [];
  const question = ending.findLast(isQuestion);
  const pieces = weighed(all, WEIGHTS.outcome, [...leadOf(all), ...(question ? [question] : [])]);
  // The choices that go with the question stand around it.
  for (const piece of question ? pieces.slice(-QUESTION_EXCERPTS) : [])
    if (piece.worth !== "essential") piece.worth = WEIGHTS.outcome;
  return pieces;
}

function filePieces(turn: Turn, { project, changedLater }: Setting): Piece[] {
  const paths = new Map(
    changedFiles(turn).map((path) => [pathInProject(path, project), changedLater.has(path)]),
  );
  return [...paths].map(([text, again], index) => ({
    text: oneLine(text),
    separator: ", ",
    worth: again || index >= ESSENTIAL.files ? WEIGHTS.changedAgain : "essential",
  }));
}

function readPieces(turn: Turn, { project }: Setting): Piece[] {
  const changed = new Set(changedFiles(turn));
  const paths = unique(turn.actions.filter(touchedFiles).flatMap(({ read }) => read)).filter(
    (path) => !changed.has(path),
  );
  return paths.map((path) => ({
    text: oneLine(pathInProject(path, project)),
    separator: ", ",
    worth: WEIGHTS.read,
  }));
}

/** A line that declares a function, a class or a type, in most languages. */
const DECLARATION =
  /^(?:(?:export|pub|public|private|static|async|default) )*(?:func|function|def|fn|class|interface|type|struct|enum) \S/;

/** The signatures that a turn's edits added and, where it broke off, the lines of its last edit. */
function codeEntries({ actions, outcome }: Turn): Entry[] {
  const hunks = actions
    .filter(touchedFiles)
    .flatMap(({ call, changed }) => (changed.length > 0 ? readEdits(call) : []))
    .flatMap((edit) => edit.hunks);
  const added = hunks.map(({ before, after }) => {
    const known = new Set(before.split("\n").map((line) => line.trim()));
    return after.split("\n").filter((line) => /\w/.test(line) && !known.has(line.trim()));
  });
  const asData = (lines: readonly string[]): Excerpt[] =>
    lines.map((line) => ({
      text: clip(line.trim().replace(/ ?[{:]$/, ""), CHARACTERS.command),
      kind: "sentence",
      startsLine: true,
    }));
  const declared = unique(added.flat().filter((line) => DECLARATION.test(line)));
  const last = outcome ? [] : (added.at(-1) ?? []).slice(0, MAX_DATA_LINES);
  return [
    { label: "declared", pieces: weighed(asData(declared), WEIGHTS.declarations) },
    { label: "last edit", pieces: weighed(asData(last), WEIGHTS.lastEdit) },
  ];
}

function commitPieces({ actions }: Turn): Piece[] {
  const commits = unique(actions.flatMap((action) => action.commits).map(commitText));
  return commits.map((text, index) => ({
    text: clip(text, CHARACTERS.command),
    separator: "\n ",
    worth: index >= commits.length - ESSENTIAL.commits ? "essential" : WEIGHTS.outcome,
  }));
}

/** What was said and done between the request and the outcome, in order. What came later weighs more. */
function courseEntries(turn: Turn): Entry[] {
  const entries: Entry[] = [];
  const actions = new Map<Message, Action[]>();
  for (const action of turn.actions)
    actions.set(action.message, [...(actions.get(action.message) ?? []), action]);
  const prose = new Set(turn.prose);
  let afterFailure = false;
  for (const [index, message] of turn.messages.entries()) {
    const lateness = 0.5 + (0.5 * index) / turn.messages.length;
    if (prose.has(message) || (message.role === "system" && !message.echo)) {
      const all = excerpts(withoutMarkup(message.content));
      // A turn that has no closing reply ends with what the agent said last.
      const endsTurn = !turn.outcome && message === turn.prose.at(-1);
      const weight = endsTurn
        ? WEIGHTS.outcome
        : lateness *
          (turn.outcome ? WEIGHTS.concluded : 1) *
          (afterFailure ? WEIGHTS.explanation : WEIGHTS.prose);
      const essential = endsTurn ? [...leadOf(all), ...all.slice(-1)] : [];
      const label = message.role === "system" ? attribution(message) : DIGEST_LABELS.prose;
      entries.push({ label, pieces: weighed(all, weight, essential) });
      afterFailure = false;
    }
    for (const action of actions.get(message) ?? []) {
      entries.push(...actionEntries(action, lateness), ...answerEntries(action));
      afterFailure ||= ranCommand(action) && action.failed === true;
    }
  }
  return entries;
}

function actionEntries(action: Action, lateness: number): Entry[] {
  const { kind, failed, results, text = "" } = action;
  const output = results.at(-1)?.message;
  if (output?.echo) return [];
  if (kind === "plan")
    return [{ label: "plan", pieces: weighed(excerpts(withoutMarkup(text)), WEIGHTS.plan) }];
  if (kind === "subagent") {
    const report = excerpts(withoutMarkup(`${text}\n${output?.content ?? ""}`));
    return [{ label: "subagent", pieces: weighed(report, lateness * WEIGHTS.report) }];
  }
  const error = clip(oneLine(errorText(action)), CHARACTERS.error);
  const worth = lateness * (failed ? WEIGHTS.failure : WEIGHTS.call);
  if (ranCommand(action) && (failed || action.commits.length === 0)) {
    const command = shortCommand(action, CHARACTERS.command);
    return [{ label: commandLabel(failed), pieces: whole(error ? `${command} → ${error}` : command, worth) }];
  }
  if (kind !== "other") return [];
  const call = messageText({ content: "", tool_calls: [action.call] }).slice(0, 2 * CHARACTERS.command);
  const answer = error || resultGist(output?.content ?? "");
  return [
    {
      label: "called",
      pieces: whole(clip(oneLine(call), CHARACTERS.command) + (answer && ` → ${answer}`), worth),
    },
  ];
}

/** Of a tool that is not known: a short answer whole, and of a long one its settings, addresses and versions. */
function resultGist(content: string): string {
  const lines = content.slice(0, 20 * CHARACTERS.result).split("\n");
  const kept = content.length <= CHARACTERS.result ? lines : lines.filter(isKeyFact);
  return clip(oneLine(kept.join(" ")), CHARACTERS.result);
}

/** What the user typed into a tool's dialog counts as much as a request. */
function answerEntries({ kind, failed, results }: Action): Entry[] {
  return results.flatMap(({ message, refusal }) => {
    if (refusal)
      return {
        label: DIGEST_LABELS.refusal,
        pieces: requestPieces(message.content.slice(refusal.start, refusal.end)),
      };
    if (kind !== "question" || failed) return [];
    return {
      label: DIGEST_LABELS.answer,
      pieces: whole(clip(oneLine(message.content), 2 * CHARACTERS.result), "essential"),
    };
  });
}
