import { newId } from "../core/ids.js";
import { type Fact, TAKEN_BACK, WORKING_MEMORY } from "../core/types.js";
import { blankBriefings, insertFact, listFacts, retireFact, updateFact } from "../store/facts.js";
import type { Store } from "../store/store.js";
import { isNegative, ownTerms, readChoice } from "./conflicts.js";
import { COMPARED_FACTS, type NewFact, sameProject } from "./facts.js";
import { bareSentences, isPlain, readStatement } from "./rules.js";

// "I am no longer vegetarian" and "Stop adding emoji" end a fact without giving a new one. Such a sentence is kept
// as history, under the topic `TAKEN_BACK`. History is imported in any order, so the fact may also come after it.

/** Each form with what turns it into the statement that it takes back. */
const FORMS: [RegExp, string][] = [
  [/^(?:Please )?(?:stop|quit) (\w+ing\b.*)/i, "$1"],
  [/^You (?:can stop|no longer (?:need|have) to) (.+)/i, "$1"],
  [
    /^(?:(?:Please )?(?:don't|do not)|(?:You don't (?:need|have)|(?:There's )?no need) to) (.+) any ?more\b.*/i,
    "$1",
  ],
  [
    /^(?:Please )?(?:forget|ignore|disregard|scrap|drop) (?:what I said|(?:my|the) (?:rule|instruction|decision)) (?:about|to) (.+)/i,
    "$1",
  ],
  [/^(I|We)(?:'ve| have)? (?:stopped|quit|gave up|given up|dropped|abandoned) (?:being )?(.+)/, "$1 $2"],
  [/^(.+?) no longer (.+)/, "$1 $2"],
  [/^(.+?)(?: (?:do|does)(?:n't| not)| not|n't) (.+) any ?more\b.*/, "$1 $2"],
];
const SIGN =
  /\b(?:stop|stopped|quit|no longer|any ?more|forget|ignore|disregard|scrap|drop|dropped|abandoned|g[ai]ven? up)\b/i;
const REASON = /[,;:] | [-–—] | (?:because|since|as of|from now on|going forward|and I|but|so) ?\b/;

/** The statement that a sentence takes back, if it does. */
function statementIn(sentence: string): string | undefined {
  const [clause = ""] = sentence.replace(/^(?:From now on|Going forward),? /, "").split(REASON);
  const form = FORMS.find(([pattern]) => pattern.test(clause));
  return form && isPlain(clause) ? clause.replace(...form) : undefined;
}

/** The sentences of a message that take something back. */
export function findTakingBack(content: string): string[] {
  return (SIGN.test(content) ? bareSentences(content) : []).filter(
    (sentence) => ownTerms(statementIn(sentence)).length > 0,
  );
}

function takesBack(sentence: Pick<Fact, "content" | "project">, fact: Fact): boolean {
  const statement = statementIn(sentence.content) ?? "";
  const isElsewhere =
    fact.project !== null && sentence.project !== null && !sameProject(fact.project, sentence.project);
  if (isElsewhere || fact.kind === WORKING_MEMORY || fact.topic === TAKEN_BACK) return false;
  // "Stop using semicolons" agrees with "Never use semicolons".
  if (isNegative(fact.content)) return false;
  // What the user no longer does, their sister still may.
  const isOfAnother =
    fact.kind === "relationship" ||
    /^(?:My|The user's) \w+(?: [A-Z]\w+)? (?!is\b|are\b)\w+s\b/.test(fact.content);
  if (isOfAnother && /^(?:I|We)\b/.test(statement)) return false;

  const named = ownTerms(statement);
  const { chosen, purpose } = readChoice(fact.content);
  const stated = [...chosen, ...purpose];
  // "I live in Oslo" and "I moved to Oslo" have one topic and one value.
  if (fact.topic !== null && fact.topic === readStatement(statement)?.topic)
    return stated.includes(named.at(-1) ?? "");
  // One word, as in "Stop testing", is too little to end a long fact that merely has it.
  if (named.every((term) => stated.includes(term))) return named.length > 1 || chosen.length <= 3;
  return stated.length > 1 && stated.every((term) => named.includes(term));
}

/** Stores a sentence that takes something back, and ends the earlier facts that it names. */
export async function takeBack(store: Store, given: NewFact, sourceId: string): Promise<void> {
  const current = await listFacts(store, { current: true }, COMPARED_FACTS);
  const ended = current.filter((fact) => fact.stated_at <= given.stated_at && takesBack(given, fact));
  for (const fact of ended) await retireFact(store, fact);
  if (ended.length > 0) await blankBriefings(store);
  const history = { id: newId("fact"), current: false, superseded_id: ended[0]?.id ?? null };
  await insertFact(store, { ...given, ...history }, [sourceId]);
}

/** Ends a fact that has just been stored, if it was taken back after it was stated. */
export async function endIfTakenBack(store: Store, fact: Fact): Promise<void> {
  const sentences = fact.current ? await listFacts(store, { topic: TAKEN_BACK }, COMPARED_FACTS) : [];
  const later = sentences.findLast(
    (sentence) => sentence.stated_at > fact.stated_at && takesBack(sentence, fact),
  );
  if (!later) return;
  await retireFact(store, fact);
  await blankBriefings(store);
  if (later.superseded_id === null) await updateFact(store, later.key, { superseded_id: fact.id });
}
