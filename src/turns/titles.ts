import { unique } from "../core/lists.js";
import { type Excerpt, excerpts, isQuestion, isStatement, leadOf, withoutMarkup } from "../text/excerpts.js";
import { clip, oneLine } from "../text/fit.js";
import { parseJson, stringsIn } from "../text/message-text.js";
import { terms } from "../text/terms.js";
import { changedFiles, type Turn } from "./turns.js";

// Says in a line what some turns of an agent's work were about, and what came of them.

export const TITLE_CHARACTERS = 80;
const LINE_CHARACTERS = 200;
/** A sentence with fewer terms than this, such as "ok, go on" or "commit and push", could be any session's. */
const TELLING_TERMS = 3;
/** How much of a request, and how many of the first requests, are read for a title. */
const READ = { characters: 3000, requests: 6 };
const POLITE_OPENING =
  /^(?:(?:ok(?:ay)?|so|yes|yeah|also|now|and|hey|please)\b[,.:]? +)*(?:(?:can|could|would) (?:you|we) (?:please )?)?/i;
/** A shell's prompt and what follows it, a time stamp, a tagged line of a log, or markup. */
const PASTED = /[❯➜]|^\$ |^\[[\w:.-]+\]|^\W*\d{4}[-/]\d\d[-/]\d\d|^[<{]|^\s*at \S+ \(/;
const PLAIN_HEADING = /^(?:implementation )?(?:plan|context|summary|overview|goal|task)s?$/i;

/** Titles for the turns, the best first. With `boilerplate`, their opening request is one that other sessions share. */
export function titleCandidates(turns: readonly Turn[], boilerplate: boolean): string[] {
  const requests = tellingRequests(boilerplate ? turns.slice(1) : turns);
  const outcomes = turns.flatMap((turn) => outcomeLead(turn) ?? []);
  const subjects = commitSubjects(turns);
  const more = subjects.length > 1 ? ` (+${subjects.length - 1})` : "";
  const files = unique(turns.flatMap(changedFiles).map((path) => path.replace(/.*[\\/]/, "")));
  // What is left of a shared prompt is its verb, which tells a review from a release.
  const verb = boilerplate ? /^\p{Lu}\p{Ll}{2,}\b/u.exec(turns[0]?.request?.content ?? "")?.[0] : undefined;
  const candidates = [
    ...planHeadings(turns),
    ...subjects.slice(0, 1).map((subject) => clip(subject, TITLE_CHARACTERS - more.length) + more),
    ...requests,
    ...outcomes.map((outcome) => (verb ? `${verb}: ${outcome}` : outcome)),
    ...(files.length > 0 ? [`Changes to ${files.join(", ")}`] : []),
  ];
  return unique(candidates.map((title) => clip(title, TITLE_CHARACTERS)));
}

/** What was asked, and what was committed or said in the end. */
export function oneLineSummary(turns: readonly Turn[], boilerplate: boolean): string {
  const [asked = ""] = [...planHeadings(turns), ...tellingRequests(boilerplate ? turns.slice(1) : turns)];
  const subjects = commitSubjects(turns);
  const done =
    subjects.length > 0
      ? `Committed: ${subjects.join("; ")}`
      : turns.flatMap((turn) => outcomeLead(turn) ?? []).at(-1);
  const line = [done ? clip(asked, TITLE_CHARACTERS) : asked, done].filter(Boolean).join(" → ");
  return clip(line, LINE_CHARACTERS);
}

function commitSubjects(turns: readonly Turn[]): string[] {
  return unique(
    turns.flatMap(({ actions }) => actions.flatMap(({ commits }) => commits.map(({ subject }) => subject))),
  );
}

/** Of a plan that the user handed over at the start, or that the agent put forward. */
function planHeadings(turns: readonly Turn[]): string[] {
  const opening = turns[0]?.request?.content ?? "";
  const proposed = turns.flatMap(({ actions }) =>
    actions.flatMap(({ kind, text }) => (kind === "plan" && text) || []),
  );
  const plans = /\bplan\b/i.test(opening.slice(0, 100)) ? [opening, ...proposed] : proposed;
  return plans.flatMap((plan) => {
    const heading = /^#{1,2} (?:Plan: )?(.+)/m.exec(plan.slice(0, 300))?.[1]?.trim();
    return heading && !PLAIN_HEADING.test(heading) ? heading : [];
  });
}

/** The first sentence of each request that says what it is about. */
function tellingRequests(turns: readonly Turn[]): string[] {
  return turns.slice(0, READ.requests).flatMap(({ request }) => {
    const opening = excerpts(shortened(request?.content.slice(0, READ.characters) ?? ""));
    const sentence = beforePaste(opening).find(isTelling)?.replace(/:$/, "");
    if (!sentence || !request?.trusted) return [];
    return sentence.length > TITLE_CHARACTERS ? sentence.replace(POLITE_OPENING, "") : sentence;
  });
}

/** A sentence that only leads up to something, such as "I have a question:", needs more terms than another. */
function isTelling(sentence: string): boolean {
  return terms(sentence).length >= TELLING_TERMS + (sentence.endsWith(":") ? 2 : 0);
}

/** What the person wrote before they pasted anything, and a question that they put after the paste. */
function beforePaste(all: readonly Excerpt[]): string[] {
  const end = all.findIndex(({ kind, text }) => kind === "data" || PASTED.test(text));
  const typed = (end < 0 ? all : all.slice(0, end)).map(({ text }) => text);
  const leadIn = /^(?:[\p{L}\d',#-]+ ){2,}[\p{L}\d'-]+:(?= )/u.exec(all[end]?.text ?? "") ?? [];
  const question = all
    .slice(-1)
    .flatMap((last) => (isQuestion(last) && !PASTED.test(last.text) ? last.text : []));
  return [...typed, ...leadIn, ...question].map((text) => oneLine(text).replace(/^(?:#+|\d+\.|[-*]) /, ""));
}

/** Addresses and full paths by their last parts, which are those that differ. */
function shortened(text: string): string {
  return text
    .replace(/\bhttps?:\/\/\S{1,200}\/(?:pull|issues|merge_requests)\/(\d+)\S*/g, "#$1")
    .replace(
      /(?<![\w:/.])(?:https?:\/|~)?(?:\/[\w.@#=?%-]+){2,}\/?/g,
      (path) => path.split("/").findLast(Boolean) ?? "",
    );
}

/** The first statement of a turn's closing reply. A reviewer may answer in JSON, whose first sentence then stands. */
export function outcomeLead({ outcome }: Turn): string | undefined {
  if (!outcome?.trusted) return undefined;
  const said = outcome.content.startsWith("{")
    ? stringsIn(parseJson(outcome.content)).join("\n")
    : outcome.content;
  const lead = leadOf(excerpts(shortened(withoutMarkup(said.slice(0, READ.characters))))).at(-1);
  return lead && isStatement(lead) ? lead.text.replace(/^(?:\d+\.|[-*]) /, "") : undefined;
}
