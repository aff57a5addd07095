import { newId } from "../core/ids.js";
import { type Fact, TAKEN_BACK, WORKING_MEMORY } from "../core/types.js";
import { blankBriefings, insertFact, listFacts, retireFact, updateFact } from "../store/facts.js";
import type { Store } from "../store/store.js";
import { choiceTerms, isNegative, readChoice } from "./conflicts.js";
import { COMPARED_FACTS, type NewFact, sameProject } from "./facts.js";
import { bareSentences, isPlain, readStatement } from "./rules.js";

// "I am no longer vegetarian" and "Stop adding emoji" end a fact without giving a new one. Such a sentence is kept
// as history, under the topic `TAKEN_BACK`. History is imported in any order, so the fact may also come after it.

/** A way of taking something back. */
interface Form {
  pattern: RegExp;
  /** The statement that is taken back. It refers to the groups of `pattern`. */
  statement: string;
  /** The wording is common, so it counts only where the rules would have kept the statement as a fact. */
  needsRule?: true;
  /** It names a subject, and takes back what was said for it or against it. */
  isNeutral?: true;
}

const FORMS: Form[] = [
  {
    pattern: /^(?:Please |Let's |I (?:want|need) you to )?(?:stop|quit) (?:with |(?=\w+ing\b))(.+)/i,
    statement: "Always $1",
  },
  { pattern: /^(?:Please )?no more (.+?)(?: please\W*)?$/i, statement: "Always $1" },
  { pattern: /^You (?:can stop|no longer (?:need|have) to) (.+)/i, statement: "Always $1" },
  { pattern: /^I no longer (?:want|need) you to (.+)/, statement: "Always $1" },
  {
    pattern:
      /^(?:(?:Please )?(?:don'?t|do not)|(?:You don'?t (?:need|have)|I don'?t (?:want|need) you|(?:There's )?no need) to) (.+) any ?more\b(.*)/i,
    statement: "Always $1$2",
  },
  {
    pattern:
      /^(?:Please )?(?:forget|ignore|disregard|scrap|drop) (?:what I said|(?:my|the) (?:rule|instruction|decision)) (?:about|to) (.+)/i,
    statement: "Always $1",
    isNeutral: true,
  },
  {
    pattern: /^I(?:(?:'ve| have)? (?:left|quit my job at|resigned from)|(?:'m| am) no longer at) ([A-Z].*)/,
    statement: "I work at $1",
  },
  { pattern: /^I(?:'ve| have)? moved (?:out of|away from) ([A-Z].*)/, statement: "I live in $1" },
  // "I stopped Docker" and "I quit Vim" only end a program.
  {
    pattern: /^(I|We)(?:'ve| have)? (?:stopped|quit|gave up|given up) (?:being |(?=\w+ing\b))(.+)/,
    statement: "$1 $2",
  },
  {
    pattern: /^(I|We)(?:'ve| have)? (?:gave up|given up|dropped|abandoned|moved away from) (.+)/,
    statement: "$1 use $2",
  },
  { pattern: /^(.+?) no longer (.+)/, statement: "$1 $2" },
  { pattern: /^(.+?)(?: (?:do|does)(?:n'?t| not)| not|n't) (.+) any ?more\b(.*)/, statement: "$1 $2$3" },
  { pattern: /^I used to be (.+)/, statement: "I am $1", needsRule: true },
  {
    pattern: /^(?:(?:It )?[Tt]urns out )?I(?:'m| am) not (.+?)(?: after all)?\W*$/,
    statement: "I am $1",
    needsRule: true,
  },
];
/** Every form has one of these. Most messages have none, and so are not split into sentences. */
const SIGN =
  /\b(?:stop|stopped|quit|no longer|any ?more|no more|forget|ignore|disregard|scrap|drop|dropped|abandoned|g[ai]ven? up|left|resigned|moved|used to|(?:I['’]m|am) not)\b/i;
const REASON = /[,;:] | [-–—] | (?:because|since|as of|from now on|going forward|and I|but|so)\b/;
/** With one of these after it, a sentence takes back only a part, or only for a while. */
const EXCEPTION = /\b(?:if|unless|until|except|only|for now|today|this time|just kidding)\b/i;
const POLITE_REQUEST = /\b(?:can|could|would|will) you (?:please )?(stop \w+ing\b[^.?\n]{0,200})\?/gi;
/** The index leaves these words out, and yet they tell two instructions apart. */
const CIRCUMSTANCES = /\b(?:before|after|during|until|without|only|again|so|too)\b/gi;
/** In "Always add emoji", the verb can go unsaid: "No more emoji". */
const OPTIONAL_VERBS = choiceTerms("add include put");
/** "I live in Oslo" and "I moved to Oslo" give one topic the same value. */
const TOPIC_WORDS = choiceTerms("live based moved work call name");
const ABOUT_SPEAKER = /^(?:I|We|Let's|The user(?!'s))\b/;
const INSTRUCTION = /^(?:(?:Please )?(?:always|never|don't)|From now on|Going forward)\b/i;
const LIKES = /\b(?:lov|lik)(?:es?|ing)\b/;
const USES = /\bus(?:es?|ing)\b/;

/** The statement that a sentence takes back, if it does, and the form in which it does so. */
function readTakingBack(sentence: string): { statement: string; form: Form } | undefined {
  const whole = sentence.replace(/^(?:From now on|Going forward),? /, "");
  const [clause = ""] = whole.split(REASON);
  const form = FORMS.find(({ pattern }) => pattern.test(clause));
  if (!form || EXCEPTION.test(whole.slice(clause.length))) return undefined;
  const statement = clause.replace(form.pattern, form.statement);
  if (!isPlain(statement) || choiceTerms(statement).length === 0) return undefined;
  return form.needsRule && !readStatement(statement) ? undefined : { statement, form };
}

/** The sentences of a message that take something back. */
export function findTakingBack(content: string): string[] {
  if (!SIGN.test(content)) return [];
  return bareSentences(content.replace(POLITE_REQUEST, "Please $1.")).filter(readTakingBack);
}

/** What the user no longer does, their sister still may. And "The tests no longer run" ends no instruction. */
function hasSameSubject(statement: string, { kind, content }: Fact): boolean {
  const isOwn = (text: string): boolean => ABOUT_SPEAKER.test(text) || INSTRUCTION.test(text);
  if (isOwn(statement))
    return (
      kind !== "relationship" && !/^(?:My|The user's) \w+(?: [A-Z]\w+)? (?!is\b|are\b)\w+s\b/.test(content)
    );
  const isPronoun = /^(?:He|She|They|It|That|There|You)\b/.test(statement);
  return !isPronoun && !isOwn(content) && choiceTerms(statement).length > 1;
}

/** Whether a statement names the main thing that a fact states, and nothing that the fact does not. */
function namesFact(statement: string, fact: Fact): boolean {
  const hasSameTopic = fact.topic !== null && fact.topic === readStatement(statement)?.topic;
  const termsOf = (text: string): string[] => {
    const { chosen, purpose } = readChoice(text);
    return [...chosen, ...purpose].filter((term) => !hasSameTopic || !TOPIC_WORDS.includes(term));
  };
  const named = termsOf(statement);
  const stated = termsOf(fact.content);
  const main = stated.find((term) => !OPTIONAL_VERBS.includes(term));
  if (main === undefined || !named.includes(main) || !named.every((term) => stated.includes(term)))
    return false;
  const circumstances: string[] = fact.content.match(CIRCUMSTANCES) ?? [];
  if (statement.match(CIRCUMSTANCES)?.some((word) => !circumstances.includes(word))) return false;
  // One word, as in "Stop testing", is too little to end a long fact that merely has it.
  return named.length > 1 || readChoice(fact.content).chosen.length <= 3;
}

function takesBack(sentence: Pick<Fact, "content" | "project">, fact: Fact): boolean {
  const isElsewhere =
    fact.project !== null && sentence.project !== null && !sameProject(fact.project, sentence.project);
  if (isElsewhere || fact.kind === WORKING_MEMORY || fact.topic === TAKEN_BACK) return false;
  const reading = readTakingBack(sentence.content);
  if (!reading) return false;
  const { statement, form } = reading;
  // "Stop using semicolons" agrees with "Never use semicolons".
  if (!form.isNeutral && isNegative(fact.content) !== isNegative(statement)) return false;
  // A person can still like what they no longer use, and use what they no longer like.
  const texts = [statement, fact.content];
  const mixesLikingAndUsing =
    texts.some((text) => LIKES.test(text) && !USES.test(text)) &&
    texts.some((text) => USES.test(text) && !LIKES.test(text));
  return !mixesLikingAndUsing && hasSameSubject(statement, fact) && namesFact(statement, fact);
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
