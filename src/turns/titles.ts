import { unique } from "../core/lists.js";
import {
  type Excerpt,
  excerpts,
  isQuestion,
  isStatement,
  mainPointOf,
  withoutMarkup,
} from "../text/excerpts.js";
import { clip, oneLine } from "../text/fit.js";
import { parseJson, stringsIn } from "../text/message-text.js";
import { terms } from "../text/terms.js";
import { changedFiles, type Turn } from "./turns.js";

// Writes titles and one-line summaries for an agent's turns, without an LLM.

export const TITLE_CHARACTERS = 80;
const SUMMARY_CHARACTERS = 200;
/** A sentence with fewer terms than this, such as "ok, go on" or "commit and push", is too generic for a
 *  title. */
const MIN_SPECIFIC_TERMS = 3;
/** The limits on what is read to choose a title: the number of characters from the start of a message, and
 *  the number of requests from the start of the turns. */
const TITLE_INPUT = { characters: 3000, requests: 6 };
/** Filler at the start of a request, such as "ok, so could you please ". */
const POLITE_OPENING =
  /^(?:(?:ok(?:ay)?|so|yes|yeah|also|now|and|hey|please)\b[,.:]? +)*(?:(?:can|could|would) (?:you|we) (?:please )?)?/i;
/** A sign of pasted text: a shell prompt, a log tag, a timestamp, markup or a stack frame. */
const PASTED = /[❯➜]|^\$ |^\[[\w:.-]+\]|^\W*\d{4}[-/]\d\d[-/]\d\d|^[<{]|^\s*at \S+ \(/;
const GENERIC_HEADING = /^(?:implementation )?(?:plan|context|summary|overview|goal|task)s?$/i;
/** How many characters at the start of a text are searched. `word` applies to the word "plan", which marks a
 *  request as a plan. `heading` applies to a plan's heading. */
const PLAN_START_CHARACTERS = { word: 100, heading: 300 };
/** Three or more words that introduce a paste on the same line, such as "This fails on CI:". */
const PASTE_LEAD_IN = /^(?:[\p{L}\d',#-]+ ){2,}[\p{L}\d'-]+:(?= )/u;
const ISSUE_URL = /\bhttps?:\/\/\S{1,200}\/(?:pull|issues|merge_requests)\/(\d+)\S*/g;
const URL_OR_ABSOLUTE_PATH = /(?<![\w:/.])(?:https?:\/|~)?(?:\/[\w.@#=?%-]+){2,}\/?/g;

/** Returns possible titles for the turns, the best first. `startsWithBoilerplate` says that other sessions
 *  open with the same request, so that request is not used as a title. */
export function titleCandidates(turns: readonly Turn[], startsWithBoilerplate: boolean): string[] {
  const requests = specificRequests(startsWithBoilerplate ? turns.slice(1) : turns);
  const outcomes = turns.flatMap((turn) => outcomeLead(turn) ?? []);
  const subjects = commitSubjects(turns);
  const more = subjects.length > 1 ? ` (+${subjects.length - 1})` : "";
  const files = unique(turns.flatMap(changedFiles).map((path) => path.replace(/.*[\\/]/, "")));
  // Only the first word of a boilerplate request is kept. It is usually a verb, such as "Review" or
  // "Release".
  const verb = startsWithBoilerplate
    ? /^\p{Lu}\p{Ll}{2,}\b/u.exec(turns[0]?.request?.content ?? "")?.[0]
    : undefined;
  const candidates = [
    ...planHeadings(turns),
    ...subjects.slice(0, 1).map((subject) => clip(subject, TITLE_CHARACTERS - more.length) + more),
    ...requests,
    ...outcomes.map((outcome) => (verb ? `${verb}: ${outcome}` : outcome)),
    ...(files.length > 0 ? [`Changes to ${files.join(", ")}`] : []),
  ];
  return unique(candidates.map((title) => clip(title, TITLE_CHARACTERS)));
}

/** Returns a line of the form "request → result". The result is the commits, or else the last closing
 *  reply. */
export function oneLineSummary(turns: readonly Turn[], startsWithBoilerplate: boolean): string {
  const [asked = ""] = [
    ...planHeadings(turns),
    ...specificRequests(startsWithBoilerplate ? turns.slice(1) : turns),
  ];
  const subjects = commitSubjects(turns);
  const done =
    subjects.length > 0
      ? `Committed: ${subjects.join("; ")}`
      : turns.flatMap((turn) => outcomeLead(turn) ?? []).at(-1);
  const line = [done ? clip(asked, TITLE_CHARACTERS) : asked, done].filter(Boolean).join(" → ");
  return clip(line, SUMMARY_CHARACTERS);
}

function commitSubjects(turns: readonly Turn[]): string[] {
  return unique(
    turns.flatMap(({ actions }) => actions.flatMap(({ commits }) => commits.map(({ subject }) => subject))),
  );
}

/** Returns the headings of the plans that the user gave in the first request or that the agent proposed. */
function planHeadings(turns: readonly Turn[]): string[] {
  const opening = turns[0]?.request?.content ?? "";
  const proposed = turns.flatMap(({ actions }) =>
    actions.flatMap(({ kind, text }) => (kind === "plan" && text) || []),
  );
  const opensWithPlan = /\bplan\b/i.test(opening.slice(0, PLAN_START_CHARACTERS.word));
  const plans = opensWithPlan ? [opening, ...proposed] : proposed;
  return plans.flatMap((plan) => {
    const heading = /^#{1,2} (?:Plan: )?(.+)/m
      .exec(plan.slice(0, PLAN_START_CHARACTERS.heading))?.[1]
      ?.trim();
    return heading && !GENERIC_HEADING.test(heading) ? heading : [];
  });
}

/** Returns, for each request, the first sentence that is specific enough for a title. */
function specificRequests(turns: readonly Turn[]): string[] {
  return turns.slice(0, TITLE_INPUT.requests).flatMap(({ request }) => {
    const opening = excerpts(shortenPaths(request?.content.slice(0, TITLE_INPUT.characters) ?? ""));
    const sentence = typedSentences(opening).find(isSpecific)?.replace(/:$/, "");
    if (!sentence || !request?.trusted) return [];
    return sentence.length > TITLE_CHARACTERS ? sentence.replace(POLITE_OPENING, "") : sentence;
  });
}

/** Returns whether a sentence has enough terms for a title. A lead-in such as "I have a question:" needs two
 *  more. */
function isSpecific(sentence: string): boolean {
  return terms(sentence).length >= MIN_SPECIFIC_TERMS + (sentence.endsWith(":") ? 2 : 0);
}

/** Returns the sentences that the person typed before any pasted text, and a final question after the
 *  paste. */
function typedSentences(all: readonly Excerpt[]): string[] {
  const pasteStart = all.findIndex(({ kind, text }) => kind === "data" || PASTED.test(text));
  const typed = (pasteStart < 0 ? all : all.slice(0, pasteStart)).map(({ text }) => text);
  const leadIn = PASTE_LEAD_IN.exec(all[pasteStart]?.text ?? "") ?? [];
  const question = all
    .slice(-1)
    .flatMap((last) => (isQuestion(last) && !PASTED.test(last.text) ? last.text : []));
  return [...typed, ...leadIn, ...question].map((text) => oneLine(text).replace(/^(?:#+|\d+\.|[-*]) /, ""));
}

/** Shortens each URL and absolute path to its last segment, which is the distinctive one. The URL of an issue
 *  or a pull request becomes its number, such as `#12`. */
function shortenPaths(text: string): string {
  return text
    .replace(ISSUE_URL, "#$1")
    .replace(URL_OR_ABSOLUTE_PATH, (path) => path.split("/").findLast(Boolean) ?? "");
}

/** Returns the first statement of a turn's closing reply. If the reply is JSON, as a code review can be, the
 *  statement is taken from the strings in the JSON. */
function outcomeLead({ outcome }: Turn): string | undefined {
  if (!outcome?.trusted) return undefined;
  const reply = outcome.content.startsWith("{")
    ? stringsIn(parseJson(outcome.content)).join("\n")
    : outcome.content;
  const lead = mainPointOf(excerpts(shortenPaths(withoutMarkup(reply.slice(0, TITLE_INPUT.characters))))).at(
    -1,
  );
  return lead && isStatement(lead) ? lead.text.replace(/^(?:\d+\.|[-*]) /, "") : undefined;
}
