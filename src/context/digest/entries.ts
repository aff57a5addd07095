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
  mainPointOf,
  withoutMarkup,
} from "../../text/excerpts.js";
import { clip, oneLine } from "../../text/fit.js";
import { messageText } from "../../text/message-text.js";
import { statementKind } from "../../text/statements.js";
import { ranCommand, shortCommand } from "../../turns/commands.js";
import { readEdits } from "../../turns/edits.js";
import { commitText, mentionsError } from "../../turns/output.js";
import { type Action, changedFiles, didTouchFiles, errorText, type Turn } from "../../turns/turns.js";
import { attribution, DIGEST_LABELS } from "../notes.js";

// Lists everything that a digest could say about one turn, as pieces of text with a priority each. `write.ts`
// chooses the pieces that fit.

export interface Piece {
  text: string;
  /** The text between this piece and the piece before it. */
  separator: " " | "\n " | ", ";
  /** The piece's priority. The opening of a request is kept longest, then essential pieces, then the rest by
   *  weight. */
  worth: "request" | "essential" | number;
}

/** A labelled line of a digest. */
export interface Entry {
  label: string;
  pieces: Piece[];
}

/** The weight of the first sentence of each kind of text. The weights were set by reading digests of real
 *  sessions. */
const WEIGHTS = {
  request: 1.6,
  outcome: 1,
  plan: 0.8,
  /** The agent's first message after a failed command, which usually gives the cause. */
  explanation: 0.8,
  prose: 0.5,
  /** A factor for `explanation` and `prose` in a turn that has a closing reply, since that reply gives the
   *  result. */
  concluded: 0.6,
  /** The lines of the last edit in a turn that was interrupted. */
  lastEdit: 1,
  /** The functions, classes and types that a turn's edits declare. */
  declarations: 0.55,
  read: 0.2,
  report: 0.3,
  failure: 0.4,
  call: 0.2,
  /** A file that a later turn changed too. */
  changedAgain: 0.6,
};
/** The factor by which a piece's weight is multiplied, by the kind of the piece. */
const KIND_FACTORS = { sentence: 1, heading: 0.9, error: 0.7, data: 0.25, announcement: 0.15 };
/** A sentence that comes after this many characters of its text weighs half as much as the first. */
const HALVING_CHARACTERS = 600;
/** The length of a request's opening, which is enough to recognize the request. `unspaced` is the limit in
 *  characters for scripts without spaces. */
const OPENING = { words: 26, characters: 400, unspaced: 80 };
/** Text in a script that has no spaces between words and takes about one token a character. */
const UNSPACED_SCRIPT = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]{6}/u;
/** An answer this short, such as "yes, do that", means nothing without the question before it. */
const SHORT_ANSWER_CHARACTERS = 40;
/** The number of sentences at the end of a reply that are searched for the question to such a short
 *  answer. */
const QUESTION_EXCERPTS = 4;
/** This many consecutive lines of data count as pasted text. */
const PASTE_LINES = 4;
/** At most this many lines of code or log from one text can go into a digest. */
const MAX_DATA_LINES = 30;
/** The maximum numbers of essential files, commits and lasting statements (such as instructions) in one
 *  turn. */
const MAX_ESSENTIAL = { files: 25, commits: 6, statements: 3 };
const MAX_CHARACTERS = { command: 140, error: 240, result: 300 };
/** The rest of the current sentence or line, if it ends within 60 characters. */
const REST_OF_SENTENCE = /^.{0,60}?(?:(?<=[.!?])(?= )|$)/m;

/** The information from outside a turn that its entries depend on. */
export interface TurnContext {
  project: string | null;
  /** The request of the next turn. It is undefined for the newest turn. */
  nextRequest: string | undefined;
  /** The files that later turns changed. */
  changedLater: ReadonlySet<string>;
}

export function turnEntries(turn: Turn, context: TurnContext): Entry[] {
  const { request, outcome } = turn;
  const entries = [
    ...(request ? [{ label: attribution(request), pieces: requestPieces(request.content) }] : []),
    ...progressEntries(turn),
    { label: "read", pieces: readPieces(turn, context) },
    ...codeEntries(turn),
    { label: "changed", pieces: filePieces(turn, context) },
    { label: "committed", pieces: commitPieces(turn) },
    ...(outcome ? [{ label: DIGEST_LABELS.outcome, pieces: outcomePieces(outcome, context) }] : []),
  ];
  return entries.filter(({ pieces }) => pieces.length > 0);
}

function singlePiece(text: string, worth: Piece["worth"]): Piece[] {
  return text ? [{ text, separator: " ", worth }] : [];
}

/** Turns excerpts into pieces, with less weight the later they come. Lines of data do not lower the weight of
 *  later sentences, so a question after a pasted log is kept. */
function weighExcerpts(all: readonly Excerpt[], weight: number, essential: readonly Excerpt[] = []): Piece[] {
  let characters = 0;
  let dataLines = 0;
  return all.map((excerpt) => {
    const { text, kind, startsLine } = excerpt;
    const isError = kind === "data" && mentionsError(text);
    let factor = KIND_FACTORS[isAnnouncement(excerpt) ? "announcement" : kind];
    if (isError) factor = KIND_FACTORS.error;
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
  const afterOpening = withPasteAsData(excerpts(typed.slice(end)));
  const lasting = afterOpening.filter(({ kind, text }) => kind === "sentence" && isLastingStatement(text));
  const pieces = weighExcerpts(afterOpening, WEIGHTS.request, lasting.slice(0, MAX_ESSENTIAL.statements));
  if (pieces[0] && !/^[ \t]*[\r\n]/.test(typed.slice(end))) pieces[0].separator = " ";
  return [
    ...singlePiece(typed.slice(0, end).replace(/\s*[\n\r\u2028\u2029]\s*/g, "\n "), "request"),
    ...pieces,
  ];
}

/** Marks the rest of a paste as data. After several lines of data, a line without closing punctuation counts
 *  as part of the paste. The request's last line is exempt, because the user often typed it. */
function withPasteAsData(all: readonly Excerpt[]): Excerpt[] {
  let dataInRow = 0;
  return all.map((excerpt, index) => {
    const continuesPaste =
      dataInRow >= PASTE_LINES && excerpt.kind === "sentence" && !/[.!?:。！？]\W?$/.test(excerpt.text);
    const isData = excerpt.kind === "data" || (continuesPaste && index < all.length - 1);
    dataInRow = isData ? dataInRow + 1 : 0;
    return isData ? { ...excerpt, kind: "data" } : excerpt;
  });
}

/** Returns the offset at which a request's opening ends: after its first words, or at the end of their
 *  sentence if that is near. */
function openingEnd(request: string): number {
  const length = UNSPACED_SCRIPT.test(request.slice(0, OPENING.unspaced))
    ? OPENING.unspaced
    : OPENING.characters;
  const head = request.slice(0, length);
  const words = [...head.matchAll(/\S*[\p{L}\d]\S*/gu)];
  const lastWord = words[OPENING.words - 1];
  if (!lastWord) return head.length === request.length ? head.length : clip(request, length).length - 1;
  const end = lastWord.index + lastWord[0].length;
  return end + (REST_OF_SENTENCE.exec(request.slice(end, end + 80))?.[0].length ?? 0);
}

function isLastingStatement(sentence: string): boolean {
  const kind = statementKind(sentence, true);
  return kind === "instruction" || kind === "decision" || kind === "correction";
}

function outcomePieces({ content }: Message, { nextRequest }: TurnContext): Piece[] {
  const all = excerpts(withoutMarkup(content));
  const mayNeedQuestion = (nextRequest ?? "").length <= SHORT_ANSWER_CHARACTERS;
  const ending = mayNeedQuestion ? all.slice(-QUESTION_EXCERPTS) : [];
  const question = ending.findLast(isQuestion);
  const pieces = weighExcerpts(all, WEIGHTS.outcome, [...mainPointOf(all), ...(question ? [question] : [])]);
  // The sentences around the question usually list the choices, so they get the full weight.
  for (const piece of question ? pieces.slice(-QUESTION_EXCERPTS) : [])
    if (piece.worth !== "essential") piece.worth = WEIGHTS.outcome;
  return pieces;
}

function filePieces(turn: Turn, { project, changedLater }: TurnContext): Piece[] {
  const paths = new Map(
    changedFiles(turn).map((path) => [pathInProject(path, project), changedLater.has(path)]),
  );
  return [...paths].map(([text, isChangedAgain], index) => ({
    text: oneLine(text),
    separator: ", ",
    worth: isChangedAgain || index >= MAX_ESSENTIAL.files ? WEIGHTS.changedAgain : "essential",
  }));
}

function readPieces(turn: Turn, { project }: TurnContext): Piece[] {
  const changed = new Set(changedFiles(turn));
  const paths = unique(turn.actions.filter(didTouchFiles).flatMap(({ read }) => read)).filter(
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

/** Returns entries for the declarations that a turn's edits added and, if the turn was interrupted, for its
 *  last edit. */
function codeEntries({ actions, outcome }: Turn): Entry[] {
  const hunks = actions
    .filter(didTouchFiles)
    .flatMap(({ call, changed }) => (changed.length > 0 ? readEdits(call) : []))
    .flatMap((edit) => edit.hunks);
  const added = hunks.map(({ before, after }) => {
    const oldLines = new Set(before.split("\n").map((line) => line.trim()));
    return after.split("\n").filter((line) => /\w/.test(line) && !oldLines.has(line.trim()));
  });
  const toExcerpts = (lines: readonly string[]): Excerpt[] =>
    lines.map((line) => ({
      text: clip(line.trim().replace(/ ?[{:]$/, ""), MAX_CHARACTERS.command),
      kind: "sentence",
      startsLine: true,
    }));
  const declared = unique(added.flat().filter((line) => DECLARATION.test(line)));
  const lastEditLines = outcome ? [] : (added.at(-1) ?? []).slice(0, MAX_DATA_LINES);
  return [
    { label: "declared", pieces: weighExcerpts(toExcerpts(declared), WEIGHTS.declarations) },
    { label: "last edit", pieces: weighExcerpts(toExcerpts(lastEditLines), WEIGHTS.lastEdit) },
  ];
}

function commitPieces({ actions }: Turn): Piece[] {
  const commits = unique(actions.flatMap((action) => action.commits).map(commitText));
  return commits.map((text, index) => ({
    text: clip(text, MAX_CHARACTERS.command),
    separator: "\n ",
    worth: index >= commits.length - MAX_ESSENTIAL.commits ? "essential" : WEIGHTS.outcome,
  }));
}

/** Returns entries for what was said and done between the request and the outcome, in order. Later entries
 *  weigh more. */
function progressEntries(turn: Turn): Entry[] {
  const entries: Entry[] = [];
  const actions = new Map<Message, Action[]>();
  for (const action of turn.actions)
    actions.set(action.message, [...(actions.get(action.message) ?? []), action]);
  const prose = new Set(turn.prose);
  let afterFailure = false;
  for (const [index, message] of turn.messages.entries()) {
    const recency = 0.5 + (0.5 * index) / turn.messages.length;
    if (prose.has(message) || (message.role === "system" && !message.echo)) {
      const all = excerpts(withoutMarkup(message.content));
      // A turn that has no closing reply ends with what the agent said last.
      const endsTurn = !turn.outcome && message === turn.prose.at(-1);
      const outcomeFactor = turn.outcome ? WEIGHTS.concluded : 1;
      const proseWeight = afterFailure ? WEIGHTS.explanation : WEIGHTS.prose;
      const weight = endsTurn ? WEIGHTS.outcome : recency * outcomeFactor * proseWeight;
      const essential = endsTurn ? [...mainPointOf(all), ...all.slice(-1)] : [];
      const label = message.role === "system" ? attribution(message) : DIGEST_LABELS.prose;
      entries.push({ label, pieces: weighExcerpts(all, weight, essential) });
      afterFailure = false;
    }
    for (const action of actions.get(message) ?? []) {
      entries.push(...actionEntries(action, recency), ...answerEntries(action));
      afterFailure ||= ranCommand(action) && action.failed === true;
    }
  }
  return entries;
}

function actionEntries(action: Action, recency: number): Entry[] {
  const { kind, failed, results, text = "" } = action;
  const output = results.at(-1)?.message;
  if (output?.echo) return [];
  if (kind === "plan")
    return [{ label: "plan", pieces: weighExcerpts(excerpts(withoutMarkup(text)), WEIGHTS.plan) }];
  if (kind === "subagent") {
    const report = excerpts(withoutMarkup(`${text}\n${output?.content ?? ""}`));
    return [{ label: "subagent", pieces: weighExcerpts(report, recency * WEIGHTS.report) }];
  }
  const error = clip(oneLine(errorText(action)), MAX_CHARACTERS.error);
  const worth = recency * (failed ? WEIGHTS.failure : WEIGHTS.call);
  if (ranCommand(action) && (failed || action.commits.length === 0)) {
    const command = shortCommand(action, MAX_CHARACTERS.command);
    return [
      { label: commandLabel(failed), pieces: singlePiece(error ? `${command} → ${error}` : command, worth) },
    ];
  }
  if (kind !== "other") return [];
  const call = messageText({ content: "", tool_calls: [action.call] }).slice(0, 2 * MAX_CHARACTERS.command);
  const answer = error || summarizeResult(output?.content ?? "");
  return [
    {
      label: "called",
      pieces: singlePiece(clip(oneLine(call), MAX_CHARACTERS.command) + (answer && ` → ${answer}`), worth),
    },
  ];
}

/** Shortens the result of an unknown tool. A short result is kept whole. A long one is reduced to its key
 *  facts, such as settings, URLs and versions. */
function summarizeResult(content: string): string {
  const lines = content.slice(0, 20 * MAX_CHARACTERS.result).split("\n");
  const kept = content.length <= MAX_CHARACTERS.result ? lines : lines.filter(isKeyFact);
  return clip(oneLine(kept.join(" ")), MAX_CHARACTERS.result);
}

/** Returns entries for what the user typed when answering or stopping a tool call. Such text is as important
 *  as a request. */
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
      pieces: singlePiece(clip(oneLine(message.content), 2 * MAX_CHARACTERS.result), "essential"),
    };
  });
}
