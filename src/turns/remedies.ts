import { unique } from "../core/lists.js";
import { excerpts, isAnnouncement, withoutMarkup } from "../text/excerpts.js";
import { terms } from "../text/terms.js";
import { passedLater, ranCommand } from "./commands.js";
import { reportsError } from "./output.js";
import { type Action, didTouchFiles, errorText, type Turn } from "./turns.js";

// Recognizes two failures as the same error, and finds out how an agent fixed an earlier one.

export interface Remedy {
  failure: Action;
  /** The error line that the earlier failure shares with the new one. */
  error: string;
  /** The agent's first sentences about the error, or else its first sentences after the failure. It may be
   *  empty. */
  explanation: string;
  /** Whether the explanation contains a word of the error line. */
  namesError: boolean;
  /** The files that were changed between the failure and the success. */
  changed: string[];
  success: Action;
}

/** A line with fewer terms than this, such as "exit status 1", does not say what failed. */
const MIN_SIGNATURE_TERMS = 3;
/** Test runners and build tools end with such lines whatever the cause of the failure was. */
const SUMMARY_LINE =
  /^(?:--- )?FAIL(?:ED)?\b|\btask failed\b|\bexit (?:status|code)\b|\b\d+ (?:errors?|issues?|failed|problems?)\b|^Traceback\b|^make.*\*\*\*/i;
const EXPLAINING_SENTENCES = 2;
/** The folders of a path, such as `/home/ann/src/`. */
const FOLDERS = /(?:[\w.~@-]{0,100}\/){1,30}/g;
const HASH_OR_NUMBER = /\b(?=[a-f]*\d)[\da-f]{7,}\b|\d+/g;
/** A source location whose numbers have been replaced by zeros, such as `a.go:0:0:`. */
const NORMALIZED_LOCATION = /^\S+:0(?::0)?:/;

/** Returns the lines that identify an error, as a map from each line's signature to the line. A signature is
 *  the line without the folders, numbers and hashes that differ from run to run. */
export function errorSignatures(error: string): Map<string, string> {
  const signatures = new Map<string, string>();
  for (const line of error.split("\n").map((each) => each.trim())) {
    const signature = line.replace(FOLDERS, "").replace(HASH_OR_NUMBER, "0").replace(/\s+/g, " ");
    const words = terms(signature.replace(NORMALIZED_LOCATION, "")).filter((term) => /\p{L}/u.test(term));
    if (words.length >= MIN_SIGNATURE_TERMS && reportsError(line) && !SUMMARY_LINE.test(line))
      signatures.set(signature, line);
  }
  return signatures;
}

/** Returns how the agent fixed a failure that has one of the given signatures. There is a remedy only if the
 *  command later succeeded. Something must also show why it succeeded: an explanation, a changed file or a
 *  changed command. */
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
  const changed = unique(between.flatMap((action) => (didTouchFiles(action) ? action.changed : [])));
  const sentences = turns
    .flatMap(({ prose }) => prose)
    .filter(({ position }) => position > failure.message.position && position <= success.message.position)
    .flatMap(({ content }) => excerpts(withoutMarkup(content)))
    .filter(({ kind }) => kind === "sentence");
  const errorTerms = new Set(terms(error));
  const statements = sentences.filter((excerpt) => !isAnnouncement(excerpt));
  const aboutError = statements.find(({ text }) => terms(text).some((term) => errorTerms.has(term)));
  const firstQuoted = aboutError ?? statements[0];
  const quoted = firstQuoted
    ? sentences.slice(sentences.indexOf(firstQuoted)).slice(0, EXPLAINING_SENTENCES)
    : [];
  const explanation = quoted.map(({ text }) => text).join(" ");
  const hasCause = explanation !== "" || changed.length > 0 || success.command !== failure.command;
  return hasCause
    ? { failure, error, explanation, namesError: aboutError !== undefined, changed, success }
    : undefined;
}
