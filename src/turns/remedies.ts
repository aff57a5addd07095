import { unique } from "../core/lists.js";
import { excerpts, isAnnouncement, withoutMarkup } from "../text/excerpts.js";
import { terms } from "../text/terms.js";
import { passedLater, ranCommand } from "./commands.js";
import { reportsError } from "./output.js";
import { type Action, errorText, type Turn, touchedFiles } from "./turns.js";

// Tells when two failures are the same error, and what got an agent past one.

export interface Remedy {
  failure: Action;
  /** The line that both failures have. */
  error: string;
  /** The first that the agent said about the error, or else the first that it said. It may be empty. */
  explanation: string;
  /** Whether the explanation has a word of the error in it. */
  namesError: boolean;
  changed: string[];
  success: Action;
}

/** A line with fewer terms, such as "exit status 1", says that something failed and not what. */
const TELLING_TERMS = 3;
/** Runners end with such lines whatever the cause was. */
const SUMMARY_LINE =
  /^(?:--- )?FAIL(?:ED)?\b|\btask failed\b|\bexit (?:status|code)\b|\b\d+ (?:errors?|issues?|failed|problems?)\b|^Traceback\b|^make.*\*\*\*/i;
const EXPLAINING_SENTENCES = 2;

/** An error's telling lines, each under a form that leaves out what differs from run to run. */
export function errorSignatures(error: string): Map<string, string> {
  const signatures = new Map<string, string>();
  for (const line of error.split("\n").map((each) => each.trim())) {
    const signature = line
      .replace(/(?:[\w.~@-]{0,100}\/){1,30}/g, "")
      .replace(/\b(?=[a-f]*\d)[\da-f]{7,}\b|\d+/g, "0")
      .replace(/\s+/g, " ");
    const words = terms(signature.replace(/^\S+:0(?::0)?:/, "")).filter((term) => /\p{L}/u.test(term));
    if (words.length >= TELLING_TERMS && reportsError(line) && !SUMMARY_LINE.test(line))
      signatures.set(signature, line);
  }
  return signatures;
}

/** What followed a failure that has one of these signatures, if the same command went on to succeed and
 *  something shows why. */
export function findRemedy(
  turns: readonly Turn[],
  failure: Action,
  signatures: ReadonlyMap<string, string>,
): Remedy | undefined {
  const error = [...errorSignatures(errorText(failure))].find(([signature]) =>
    signatures.has(signature),
  )?.[1];
  const actions = turns.flatMap((turn) => turn.actions);
  const later = actions.slice(actions.indexOf(failure) + 1);
  const success = error && ranCommand(failure) ? passedLater(failure, later) : undefined;
  if (!error || !success) return undefined;

  const between = later.slice(0, later.indexOf(success) + 1);
  const changed = unique(between.flatMap((action) => (touchedFiles(action) ? action.changed : [])));
  const said = turns
    .flatMap(({ prose }) => prose)
    .filter(({ position }) => position > failure.message.position && position <= success.message.position)
    .flatMap(({ content }) => excerpts(withoutMarkup(content)))
    .filter(({ kind }) => kind === "sentence");
  const errorTerms = new Set(terms(error));
  const telling = said.filter((excerpt) => !isAnnouncement(excerpt));
  const onError = telling.find(({ text }) => terms(text).some((term) => errorTerms.has(term)));
  const first = onError ?? telling[0];
  const quoted = first ? said.slice(said.indexOf(first)).slice(0, EXPLAINING_SENTENCES) : [];
  const explanation = quoted.map(({ text }) => text).join(" ");
  const showsWhy = explanation !== "" || changed.length > 0 || success.command !== failure.command;
  return showsWhy
    ? { failure, error, explanation, namesError: onError !== undefined, changed, success }
    : undefined;
}
