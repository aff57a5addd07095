import type { Fact } from "../core/types.js";
import { terms, words, wordTerms } from "../text/terms.js";

// Tells when a new preference or decision takes the place of an old one, where neither has a topic of its own.
// Where that is not certain, both stand, and their dates tell the reader which is the later.

/** The words with which a choice is stated, and that say nothing of what is chosen. */
const FRAMING_WORDS = new Set(
  terms(
    "user prefer like love hate dislike stand use want always never now really much generally usually strongly actually definitely finally currently decided chose chosen settled agreed switched go please going forward days longer anymore decision let stick best",
  ),
);
const CHANGE =
  /\b(?:now|these days|nowadays|actually|switched|instead|any ?more|no longer|changed my mind)\b/i;
const CHANGE_OPENING = /^\W*(?:actually|I(?:'ve)? changed my mind|correction)/i;
/** Unlike "actually" and "now", these words always refer to something that was said before. */
const REVERSAL = /\b(?:changed my mind|instead|correction)\b/i;
const ADDITION = /\b(?:also|as well)\b|\btoo\W*$/i;
/** These verbs pick one thing from several. "We decided to buy flowers for the party" rules out nothing else for it. */
const PICKS =
  /\b(?:prefers?|use|using|chose|chosen|(?:settled|decided|agreed) on|go(?:ing)? with|switch(?:ed)? to)\b/i;
/** A choice of one of these rules out the other. */
const OPPOSITES = [
  "dark light",
  "tabs spaces",
  "single double",
  "window aisle",
  "metric imperial",
  "Celsius Fahrenheit",
  "British American",
  "short long",
  "short detailed",
  "concise detailed",
  "formal informal",
  "formal casual",
  "morning evening",
  "morning afternoon",
  "enable disable",
  "public private",
  "tea coffee",
].map((pair) => choiceTerms(pair));
/** Many things are chosen for each of these, as React and TypeScript both are for the frontend. */
const BROAD_PURPOSES = choiceTerms(
  "backend frontend project app application website site server service API product stack work development production breakfast lunch dinner",
);

export interface Choice {
  chosen: string[];
  rejected: string[];
  /** What it is chosen for. */
  purpose: string[];
}

/** The terms that tell one choice from another, one for each word. The stemmer makes "ad" of "adding" and leaves
 *  "add" as it is, so a doubled last letter is dropped. */
export function choiceTerms(text = ""): string[] {
  return words(text)
    .flatMap((word) => wordTerms(word)[0] ?? [])
    .filter((term) => !FRAMING_WORDS.has(term))
    .map((term) => term.replace(/(\p{L})\1$/u, "$1"));
}

export function readChoice(content: string): Choice {
  const [claim = ""] = content.replace(/^From now on,? /, "").split(/,? (?:because|since|so that) /);
  const rejection =
    /\b(?:over|instead of|rather than|, not|switched from) (.+?)(?= (?:for|when|in|as|to) |$)/.exec(claim);
  const rest = claim.replace(rejection?.[0] ?? "", " ");
  const [, object = rest, purpose] = /^(.*?) (?:for|when|as|in(?= (?:the|my|our) )) (.*)$/.exec(rest) ?? [];
  return {
    chosen: choiceTerms(object),
    rejected: choiceTerms(rejection?.[1]),
    purpose: choiceTerms(purpose),
  };
}

export function isNegative(content: string): boolean {
  return /\b(?:hates?|dislikes?|can't stand|don't|doesn't|not(?<!, not)|no longer|never|against|avoids?)\b/i.test(
    content,
  );
}

/** A person can like and demand any number of things, but prefers and decides on one. */
function allowsOthers(content: string): boolean {
  return /^I (?:\w+ )?(?:love|like)\b|^(?:please )?(?:always|never|don't)\b/i.test(content);
}

function without(all: readonly string[], others: readonly string[]): string[] {
  return all.filter((term) => !others.includes(term));
}

function areSame(a: readonly string[], b: readonly string[]): boolean {
  return a.length > 0 && without(a, b).length === 0 && without(b, a).length === 0;
}

/** Whether all the terms of the shorter are in the longer. */
function overlap(a: readonly string[], b: readonly string[]): boolean {
  return a.length > 0 && b.length > 0 && (without(a, b).length === 0 || without(b, a).length === 0);
}

/** Whether the word that has a term is the value in a sentence, and neither its verb nor the thing that it is about.
 *  A value is a name or a number, follows a preposition, or describes the thing that is picked. */
function isValue(term: string, content: string): boolean {
  const all = words(content);
  const index = all.findIndex((word) => choiceTerms(word)[0] === term);
  const describesNext = PICKS.test(content) && choiceTerms(all[index + 1]).length > 0;
  return (
    /^[\p{Lu}\d]/u.test(all[index] ?? "") ||
    /^(?:in|on|at|by|with|from)$/.test(all[index - 1] ?? "") ||
    describesNext
  );
}

function contradicts(content: string, oldContent: string, isChange: boolean): boolean {
  const fresh = readChoice(content);
  const old = readChoice(oldContent);
  const samePurpose = areSame(old.purpose, fresh.purpose);
  if (old.purpose.length > 0 && fresh.purpose.length > 0 && !overlap(old.purpose, fresh.purpose))
    return false;
  if (!isNegative(oldContent) && overlap(fresh.rejected, old.chosen)) return true;
  if (isNegative(content) !== isNegative(oldContent)) return areSame(fresh.chosen, old.chosen);
  if (isNegative(content)) return false;
  if (isChange && overlap(fresh.chosen, old.rejected)) return true;

  const dropped = without([...old.chosen, ...old.purpose], [...fresh.chosen, ...fresh.purpose]);
  const added = without([...fresh.chosen, ...fresh.purpose], [...old.chosen, ...old.purpose]);
  const kept = old.chosen.length + old.purpose.length - dropped.length;
  const swapsOneWord = dropped.length === 1 && added.length === 1;
  const bothPick = PICKS.test(content) && PICKS.test(oldContent);
  const swapsValue = swapsOneWord && isValue(added[0] ?? "", content);
  if (ADDITION.test(content)) return false;
  if (swapsValue && isChange && kept >= (bothPick ? 1 : 2)) return true;
  if (!isChange && (allowsOthers(content) || allowsOthers(oldContent))) return false;
  if (swapsOneWord && OPPOSITES.some((pair) => areSame(pair, [...dropped, ...added]))) return true;
  const isBroad = without(fresh.purpose, BROAD_PURPOSES).length === 0;
  return samePurpose && (isChange || (bothPick && !isBroad));
}

/** How many terms a preference chooses, if it does not say what they are for. */
function lengthWithoutPurpose(content: string): number | undefined {
  const { chosen, purpose } = readChoice(content);
  return /\bprefer\b/.test(content) && purpose.length === 0 ? chosen.length : undefined;
}

/** `said` is the whole message, whose opening words may show a change of mind. `facts` are the latest first. */
export function findContradicted(
  { content, conversation_id }: Pick<Fact, "content" | "conversation_id">,
  said: string,
  facts: readonly Fact[],
): Fact | undefined {
  const isChange = CHANGE.test(content) || CHANGE_OPENING.test(said);
  const certain = facts.find((fact) => contradicts(content, fact.content, isChange));
  if (certain || !isChange || ADDITION.test(content)) return certain;
  // "I changed my mind: I prefer Helix" does not say what about. It means the only preference of the same shape.
  const length = lengthWithoutPurpose(content);
  if (length === undefined) return undefined;
  const [only, ...others] = facts.filter((fact) => lengthWithoutPurpose(fact.content) === length);
  const refersBack = REVERSAL.test(said) || only?.conversation_id === conversation_id;
  return refersBack && others.length === 0 ? only : undefined;
}
