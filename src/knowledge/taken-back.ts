import { newId } from "../core/ids.js";
import { type Fact, RETRACTION_TOPIC, WORKING_MEMORY } from "../core/types.js";
import { insertFact, invalidateBriefings, listFacts, retireFact, updateFact } from "../store/facts.js";
import type { Store } from "../store/store.js";
import { choiceTerms, isNegative, readChoice } from "./conflicts.js";
import { MAX_COMPARED_FACTS, type NewFact, sameProject } from "./facts.js";
import { bareSentences, isPlainStatement, readStatement } from "./rules.js";

// Handles retractions. A sentence such as "I am no longer vegetarian" or "Stop adding emoji" ends a fact
// without giving a new one. The sentence is stored under the topic `RETRACTION_TOPIC`, because history can be
// imported in any order and the fact that it ends may arrive later.

/** One way of wording a retraction. */
interface RetractionForm {
  pattern: RegExp;
  /** The statement that is retracted. `$1` and so on stand for the groups of `pattern`. */
  statement: string;
  /** Set for wording that often retracts nothing. Such wording counts only if the rules would have stored the
   *  statement as a fact. */
  needsRule?: true;
  /** Set for wording that only names a subject, and so retracts both positive and negative facts about it. */
  isNeutral?: true;
}

const FORMS: RetractionForm[] = [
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
  // The verb needs "being" or an -ing form after it, because "I stopped Docker" and "I quit Vim" only end a
  // program.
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
/** Every form contains one of these words. Most messages have none, and need not be split into sentences. */
const RETRACTION_WORD =
  /\b(?:stop|stopped|quit|no longer|any ?more|no more|forget|ignore|disregard|scrap|drop|dropped|abandoned|g[ai]ven? up|left|resigned|moved|used to|(?:I['’]m|am) not)\b/i;
const CLAUSE_END = /[,;:] | [-–—] | (?:because|since|as of|from now on|going forward|and I|but|so)\b/;
/** If one of these words follows, the retraction is only partial or temporary, and is ignored. */
const EXCEPTION = /\b(?:if|unless|until|except|only|for now|today|this time|just kidding)\b/i;
const POLITE_REQUEST = /\b(?:can|could|would|will) you (?:please )?(stop \w+ing\b[^.?\n]{0,200})\?/gi;
/** Words that `terms` leaves out, although they can distinguish two instructions. */
const CIRCUMSTANCES = /\b(?:before|after|during|until|without|only|again|so|too)\b/gi;
/** Verbs that a retraction may omit: "No more emoji" retracts "Always add emoji". */
const OPTIONAL_VERBS = choiceTerms("add include put");
/** Words that are ignored when a statement and a fact have the same topic, so that "I live in Oslo" matches
 *  "I moved to Oslo". */
const TOPIC_WORDS = choiceTerms("live based moved work call name");
const ABOUT_SPEAKER = /^(?:I|We|Let's|The user(?!'s))\b/;
const INSTRUCTION = /^(?:(?:Please )?(?:always|never|don't)|From now on|Going forward)\b/i;
const LIKES = /\b(?:lov|lik)(?:es?|ing)\b/;
const USES = /\bus(?:es?|ing)\b/;
/** A fact about what someone else does, such as "My sister Ann works at Globex". */
const ABOUT_SOMEONE_ELSE = /^(?:My|The user's) \w+(?: [A-Z]\w+)? (?!is\b|are\b)\w+s\b/;

/** Returns the statement that a sentence retracts and the form that matched, or undefined if it retracts
 *  nothing. */
function parseRetraction(sentence: string): { statement: string; form: RetractionForm } | undefined {
  const unprefixed = sentence.replace(/^(?:From now on|Going forward),? /, "");
  const [clause = ""] = unprefixed.split(CLAUSE_END);
  const form = FORMS.find(({ pattern }) => pattern.test(clause));
  if (!form || EXCEPTION.test(unprefixed.slice(clause.length))) return undefined;
  const statement = clause.replace(form.pattern, form.statement);
  if (!isPlainStatement(statement) || choiceTerms(statement).length === 0) return undefined;
  return form.needsRule && !readStatement(statement) ? undefined : { statement, form };
}

/** Returns the sentences of a message that retract something. */
export function findRetractions(content: string): string[] {
  if (!RETRACTION_WORD.test(content)) return [];
  return bareSentences(content.replace(POLITE_REQUEST, "Please $1.")).filter(parseRetraction);
}

/** Returns whether a retracted statement and a fact have the same subject. "I no longer eat meat" does not
 *  end a fact about the user's sister, and "The tests no longer run" does not end an instruction. */
function hasSameSubject(statement: string, { kind, content }: Fact): boolean {
  const isAboutUser = (text: string): boolean => ABOUT_SPEAKER.test(text) || INSTRUCTION.test(text);
  if (isAboutUser(statement)) return kind !== "relationship" && !ABOUT_SOMEONE_ELSE.test(content);
  const isPronoun = /^(?:He|She|They|It|That|There|You)\b/.test(statement);
  return !isPronoun && !isAboutUser(content) && choiceTerms(statement).length > 1;
}

/** Returns whether a statement has the main term of a fact, and no term that the fact lacks. The main term is
 *  the fact's first term that is not in `OPTIONAL_VERBS`. */
function namesFact(statement: string, fact: Fact): boolean {
  const hasSameTopic = fact.topic !== null && fact.topic === readStatement(statement)?.topic;
  const termsOf = (text: string): string[] => {
    const { chosen, purpose } = readChoice(text);
    return [...chosen, ...purpose].filter((term) => !hasSameTopic || !TOPIC_WORDS.includes(term));
  };
  const statementTerms = termsOf(statement);
  const factTerms = termsOf(fact.content);
  const mainTerm = factTerms.find((term) => !OPTIONAL_VERBS.includes(term));
  if (
    mainTerm === undefined ||
    !statementTerms.includes(mainTerm) ||
    !statementTerms.every((term) => factTerms.includes(term))
  )
    return false;
  const circumstances: string[] = fact.content.match(CIRCUMSTANCES) ?? [];
  if (statement.match(CIRCUMSTANCES)?.some((word) => !circumstances.includes(word))) return false;
  // A single term, as in "Stop testing", is too little to end a long fact that happens to contain it.
  return statementTerms.length > 1 || readChoice(fact.content).chosen.length <= 3;
}

function retracts(sentence: Pick<Fact, "content" | "project">, fact: Fact): boolean {
  const isElsewhere =
    fact.project !== null && sentence.project !== null && !sameProject(fact.project, sentence.project);
  if (isElsewhere || fact.kind === WORKING_MEMORY || fact.topic === RETRACTION_TOPIC) return false;
  const retraction = parseRetraction(sentence.content);
  if (!retraction) return false;
  const { statement, form } = retraction;
  // "Stop using semicolons" agrees with "Never use semicolons".
  if (!form.isNeutral && isNegative(fact.content) !== isNegative(statement)) return false;
  // A person can still like what they no longer use, and use what they no longer like.
  const texts = [statement, fact.content];
  const mixesLikingAndUsing =
    texts.some((text) => LIKES.test(text) && !USES.test(text)) &&
    texts.some((text) => USES.test(text) && !LIKES.test(text));
  return !mixesLikingAndUsing && hasSameSubject(statement, fact) && namesFact(statement, fact);
}

/** Stores a retraction, and retires the earlier facts that it names. */
export async function storeRetraction(store: Store, retraction: NewFact, sourceId: string): Promise<void> {
  const current = await listFacts(store, { current: true }, MAX_COMPARED_FACTS);
  const ended = current.filter(
    (fact) => fact.stated_at <= retraction.stated_at && retracts(retraction, fact),
  );
  for (const fact of ended) await retireFact(store, fact);
  if (ended.length > 0) await invalidateBriefings(store);
  const history = { id: newId("fact"), current: false, superseded_id: ended[0]?.id ?? null };
  await insertFact(store, { ...retraction, ...history }, [sourceId]);
}

/** Retires a fact that has just been stored, if a stored retraction with a later date names it. */
export async function retireIfRetracted(store: Store, fact: Fact): Promise<void> {
  const sentences = fact.current
    ? await listFacts(store, { topic: RETRACTION_TOPIC }, MAX_COMPARED_FACTS)
    : [];
  const later = sentences.findLast(
    (sentence) => sentence.stated_at > fact.stated_at && retracts(sentence, fact),
  );
  if (!later) return;
  await retireFact(store, fact);
  await invalidateBriefings(store);
  if (later.superseded_id === null) await updateFact(store, later.key, { superseded_id: fact.id });
}
