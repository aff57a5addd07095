import type { Fact } from "../core/types.js";
import { terms, words, wordTerms } from "../text/terms.js";

// Detects that a new preference or decision replaces an old one, for facts that have no topic to compare. In
// doubt both facts are kept, and their dates tell the reader which is the later.

/** Words that are used to state a choice, but do not say what is chosen. */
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
/** A verb that picks one thing from several. Other verbs rule nothing out: "We decided to buy flowers for the
 *  party" leaves room for buying a cake. */
const CHOOSING_VERB =
  /\b(?:prefers?|use|using|chose|chosen|(?:settled|decided|agreed) on|go(?:ing)? with|switch(?:ed)? to)\b/i;
/** Pairs of opposites. Choosing one word of a pair rules out the other. */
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
/** Purposes that allow several choices at once. For example, one can use both React and TypeScript for the
 *  frontend. */
const BROAD_PURPOSES = choiceTerms(
  "backend frontend project app application website site server service API product stack work development production breakfast lunch dinner",
);
/** The rejected option, as in "… over Vim" or "… instead of npm for scripts". */
const REJECTION = /\b(?:over|instead of|rather than|, not|switched from) (.+?)(?= (?:for|when|in|as|to) |$)/;
/** A choice followed by its purpose, as in "I use Redis for caching". */
const CHOICE_AND_PURPOSE = /^(.*?) (?:for|when|as|in(?= (?:the|my|our) )) (.*)$/;
const NEGATION =
  /\b(?:hates?|dislikes?|can't stand|don't|doesn't|not(?<!, not)|no longer|never|against|avoids?)\b/i;

/** The terms of a preference or decision. In "I prefer pnpm over npm for scripts", `pnpm` is chosen, `npm` is
 *  rejected, and `scripts` is the purpose. */
export interface Choice {
  chosen: string[];
  rejected: string[];
  purpose: string[];
}

/** Returns one term for each word that can distinguish two choices. A doubled last letter is dropped, because
 *  the stemmer turns "adding" into "ad" but leaves "add" unchanged. */
export function choiceTerms(text = ""): string[] {
  return words(text)
    .flatMap((word) => wordTerms(word)[0] ?? [])
    .filter((term) => !FRAMING_WORDS.has(term))
    .map((term) => term.replace(/(\p{L})\1$/u, "$1"));
}

export function readChoice(content: string): Choice {
  const [claim = ""] = content.replace(/^From now on,? /, "").split(/,? (?:because|since|so that) /);
  const rejection = REJECTION.exec(claim);
  const withoutRejection = claim.replace(rejection?.[0] ?? "", " ");
  const [, object = withoutRejection, purpose] = CHOICE_AND_PURPOSE.exec(withoutRejection) ?? [];
  return {
    chosen: choiceTerms(object),
    rejected: choiceTerms(rejection?.[1]),
    purpose: choiceTerms(purpose),
  };
}

export function isNegative(content: string): boolean {
  return NEGATION.test(content);
}

/** Returns whether a statement is a liking or an instruction. A person can have any number of those, whereas
 *  a preference or a decision picks one thing. */
function allowsOthers(content: string): boolean {
  return /^I (?:\w+ )?(?:love|like)\b|^(?:please )?(?:always|never|don't)\b/i.test(content);
}

function without(all: readonly string[], others: readonly string[]): string[] {
  return all.filter((term) => !others.includes(term));
}

function areSame(a: readonly string[], b: readonly string[]): boolean {
  return a.length > 0 && without(a, b).length === 0 && without(b, a).length === 0;
}

/** Returns whether all terms of one list are in the other. */
function oneContainsOther(a: readonly string[], b: readonly string[]): boolean {
  return a.length > 0 && b.length > 0 && (without(a, b).length === 0 || without(b, a).length === 0);
}

/** Returns whether a term is the chosen value in a sentence, as opposed to its verb or its subject matter. A
 *  value is a name or a number, follows a preposition, or describes the next word, as "dark" does in "I use
 *  dark themes". */
function isValue(term: string, content: string): boolean {
  const all = words(content);
  const index = all.findIndex((word) => choiceTerms(word)[0] === term);
  const describesNext = CHOOSING_VERB.test(content) && choiceTerms(all[index + 1]).length > 0;
  return (
    /^[\p{Lu}\d]/u.test(all[index] ?? "") ||
    /^(?:in|on|at|by|with|from)$/.test(all[index - 1] ?? "") ||
    describesNext
  );
}

function contradicts(content: string, oldContent: string, isChange: boolean): boolean {
  const newChoice = readChoice(content);
  const oldChoice = readChoice(oldContent);
  const samePurpose = areSame(oldChoice.purpose, newChoice.purpose);
  if (
    oldChoice.purpose.length > 0 &&
    newChoice.purpose.length > 0 &&
    !oneContainsOther(oldChoice.purpose, newChoice.purpose)
  )
    return false;
  if (!isNegative(oldContent) && oneContainsOther(newChoice.rejected, oldChoice.chosen)) return true;
  if (isNegative(content) !== isNegative(oldContent)) return areSame(newChoice.chosen, oldChoice.chosen);
  if (isNegative(content)) return false;
  if (isChange && oneContainsOther(newChoice.chosen, oldChoice.rejected)) return true;

  const dropped = without(
    [...oldChoice.chosen, ...oldChoice.purpose],
    [...newChoice.chosen, ...newChoice.purpose],
  );
  const added = without(
    [...newChoice.chosen, ...newChoice.purpose],
    [...oldChoice.chosen, ...oldChoice.purpose],
  );
  const sharedTermCount = oldChoice.chosen.length + oldChoice.purpose.length - dropped.length;
  const swapsOneWord = dropped.length === 1 && added.length === 1;
  const bothPick = CHOOSING_VERB.test(content) && CHOOSING_VERB.test(oldContent);
  const swapsValue = swapsOneWord && isValue(added[0] ?? "", content);
  if (ADDITION.test(content)) return false;
  if (swapsValue && isChange && sharedTermCount >= (bothPick ? 1 : 2)) return true;
  if (!isChange && (allowsOthers(content) || allowsOthers(oldContent))) return false;
  if (swapsOneWord && OPPOSITES.some((pair) => areSame(pair, [...dropped, ...added]))) return true;
  const isBroad = without(newChoice.purpose, BROAD_PURPOSES).length === 0;
  return samePurpose && (isChange || (bothPick && !isBroad));
}

/** A bare preference is a sentence that says "prefer" and names no purpose. Returns the number of its chosen
 *  terms, or undefined for any other sentence. */
function barePreferenceLength(content: string): number | undefined {
  const { chosen, purpose } = readChoice(content);
  return /\bprefer\b/.test(content) && purpose.length === 0 ? chosen.length : undefined;
}

/** Returns the stored fact that a new statement contradicts, if any. `message` is the whole message, whose
 *  opening words may show a change of mind. `facts` must be sorted latest first. */
export function findContradicted(
  { content, conversation_id }: Pick<Fact, "content" | "conversation_id">,
  message: string,
  facts: readonly Fact[],
): Fact | undefined {
  const isChange = CHANGE.test(content) || CHANGE_OPENING.test(message);
  const contradicted = facts.find((fact) => contradicts(content, fact.content, isChange));
  if (contradicted || !isChange || ADDITION.test(content)) return contradicted;
  // "I changed my mind: I prefer Helix" does not name what it replaces. It is taken to replace an earlier
  // bare preference with the same number of terms, if there is exactly one.
  const termCount = barePreferenceLength(content);
  if (termCount === undefined) return undefined;
  const [only, ...others] = facts.filter((fact) => barePreferenceLength(fact.content) === termCount);
  const refersBack = REVERSAL.test(message) || only?.conversation_id === conversation_id;
  return refersBack && others.length === 0 ? only : undefined;
}
