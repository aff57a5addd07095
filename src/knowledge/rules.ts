import type { FactKind } from "../core/types.js";
import { PLANNED_EVENT, periodMentionedIn } from "../text/event-dates.js";
import { ownSentences } from "./own-sentences.js";

// Finds the sentences in which a person states something lasting, without an LLM. A wrong fact would be
// repeated in every briefing, so a sentence counts only if it starts with a known phrase, can be understood
// alone, and is not hedged.

export interface Statement {
  kind: FactKind;
  content: string;
  confidence: number;
  /** What the statement is about, such as "my name". A later fact with the same topic supersedes an earlier
   *  one. */
  topic: string | null;
  /** Whether the statement applies only to the project in which it was made. */
  local: boolean;
}

const ADVERBS =
  "(?:(?:now|really|much|generally|usually|always|strongly|actually|definitely|just|finally|recently|currently|also) )*";
const RELATIONS =
  "wife|husband|partner|girlfriend|boyfriend|son|daughter|mother|father|mom|mum|dad|sister|brother|friend|manager|boss|colleague|co-?founder|mentor|doctor|dog|cat";
const ATTRIBUTES =
  "name|birthday|time ?zone|address|e-?mail(?: address)?|phone(?: number)?|user ?name|pronouns|native language|job|role|blood type|shoe size|(?:favou?rite|preferred|default|main|primary) (?:\\w+ ){0,2}?\\w+";
const PROFESSIONS =
  "developer|engineer|designer|teacher|student|nurse|doctor|scientist|writer|manager|researcher|lawyer|analyst|producer|editor|architect|consultant|farmer";

interface Rule {
  kind: FactKind;
  /** The source of a regular expression that the start of the sentence must match. */
  opening: string;
  confidence: number;
  /** The statement's topic. `$1` stands for the first group of `opening`. */
  topic?: string;
  local?: boolean;
  /** Whether the sentence must also say when the event is. */
  needsDate?: boolean;
}

const RULES: Rule[] = [
  {
    kind: "preference",
    opening: String.raw`My ((?:favou?rite|preferred) (?:\w+ ){0,2}?\w+) (?:is|are) `,
    confidence: 0.9,
    topic: "my $1",
  },
  {
    kind: "fact",
    opening: `My (${ATTRIBUTES}) (?:is|are) (?!to |not |no longer |wrong|broken|(?:down|slow)\\b)`,
    confidence: 0.9,
    topic: "my $1",
  },
  { kind: "fact", opening: "(?:You can )?[Cc]all me [A-Z]", confidence: 0.85, topic: "my name" },
  {
    kind: "fact",
    opening: `I(?:'ve| have|'m| am)? ${ADVERBS}(?:live in|living in|based in|moved to) [A-Z]`,
    confidence: 0.85,
    topic: "my home",
  },
  { kind: "fact", opening: `I ${ADVERBS}work (?:at|for) [A-Z]`, confidence: 0.85, topic: "my employer" },
  {
    kind: "fact",
    opening: String.raw`I(?: work as|'m| am) an? (?:[\w-]+ ){0,3}(?:${PROFESSIONS})\b`,
    confidence: 0.8,
    topic: "my job",
  },
  {
    kind: "fact",
    opening: String.raw`I(?:'m| am) (?:allergic to |(?:an? )?(?:vegetarian|vegan|diabetic|left-handed|colou?r-?blind)\b|\d\d years old)`,
    confidence: 0.9,
  },
  {
    kind: "relationship",
    opening: `My (?:${RELATIONS})(?:'s name is| is called| is named| is|,)? [A-Z][a-z]+(?:[.,]| is | works | lives |$)`,
    confidence: 0.85,
  },
  {
    kind: "relationship",
    opening: `[A-Z][a-z]+(?: [A-Z][a-z]+)? is (?:my|our) (?:new )?(?:${RELATIONS})\\b`,
    confidence: 0.85,
  },
  {
    kind: "preference",
    opening: `I(?:'ve| have)? ${ADVERBS}(?:prefer |switched (?:from|to) )`,
    confidence: 0.85,
  },
  {
    kind: "preference",
    opening: `I ${ADVERBS}(?:love|like|hate|dislike|can't stand|don't like|do not like|no longer (?:like|use)) (?!the |your? |how |what |where |to |that|an? |all |both |[Oo]ption)`,
    confidence: 0.75,
  },
  { kind: "preference", opening: "I (?:always|never) (?:use|want|eat|drink) ", confidence: 0.8 },
  { kind: "preference", opening: "(?:From now on|Going forward),? ", confidence: 0.85, local: true },
  {
    kind: "preference",
    opening: String.raw`(?:Please )?(?:[Aa]lways|[Nn]ever|[Dd]on't ever) (?!\w+(?:ed|ing|[^s]s)\b|(?:an?|the|been|mind|thought|knew|seen|had|good|great|nice|happy|glad|here|there|give up|forget|too|so)\b)[a-z]`,
    confidence: 0.8,
    local: true,
  },
  {
    kind: "decision",
    opening: `(?:We|I)(?:'ve| have)? ${ADVERBS}(?:decided (?:to|on|that|against)|chose|chosen|settled on|agreed (?:to|on|that)) `,
    confidence: 0.85,
    local: true,
  },
  {
    kind: "decision",
    opening: String.raw`(?:Decision: |(?:We(?:'ll| will)|Let's) (?:use|go with) [\w.+#-]+(?: [\w.+#-]+)? (?:for|as) )`,
    confidence: 0.75,
    local: true,
  },
  {
    kind: "fact",
    opening: String.raw`Our ((?:\w+ ){0,2}?(?:database|server|stack|backend|frontend|office|deadline|region|budget)) (?:is|runs on|uses) (?!not |no longer |down|slow|broken|\w+ing\b)`,
    confidence: 0.8,
    topic: "our $1",
    local: true,
  },
  {
    kind: "fact",
    opening: `(?:I|We)(?:'ve been using|'m using|'re using| ${ADVERBS}use) [A-Z]`,
    confidence: 0.75,
    local: true,
  },
  {
    kind: "relationship",
    opening: `I(?: ${ADVERBS}met|'ve known) (?:my \\w+,? )?[A-Z][a-z]+`,
    confidence: 0.75,
  },
  {
    kind: "procedure",
    opening: String.raw`To (?:deploy|release|publish|build|test)\b[^,]{0,40}, (?:first |always |we )?run `,
    confidence: 0.75,
    local: true,
  },
  {
    kind: "event",
    opening: `(?:I|We) ${ADVERBS}(?:got (?:married|engaged|promoted)|graduated|started (?:a new job|working at)|adopted an? |had a baby|(?:bought|joined|booked|enrolled in|subscribed to|signed up for|attended|won) )`,
    confidence: 0.8,
  },
  { kind: "event", opening: `(?:${PLANNED_EVENT})`, confidence: 0.8, local: true, needsDate: true },
  {
    kind: "emotion",
    opening: String.raw`I(?: feel|'m(?: feeling)?| am(?: feeling)?) (?:so |really |very )?(?:anxious|stressed|sad|happy|excited|frustrated|worried|lonely|overwhelmed)\b`,
    confidence: 0.75,
  },
];
const PATTERNS = RULES.map(({ opening }) => new RegExp(`^${opening}`));

/** Filler at the start of a sentence, such as "Oh, by the way, ". */
const FILLER =
  /^(?:(?:actually|also|and|but|so|well|ok(?:ay)?|oh|no(?! more| need)|yes|yeah|hi|hey|hello|btw|fyi|by the way|for the record|these days|nowadays|correction|update|(?:please )?(?:remember|note)(?: that)?|I(?:'ve)? changed my mind)\b[,:;!]? (?:[-–—] )?)+/i;
/** A word that makes a statement hypothetical, second-hand or temporary. */
const UNCERTAIN_WORD =
  /\b(?:if|would|could|might|maybe|perhaps|probably|wish|unless|whether|I think|I guess|not sure|said|says|told|wrote|asked|used to|for now|right now|today|this time|just kidding)\b|'d\b/i;
/** A word that refers to something outside the sentence. */
const REFERRING_WORD =
  /\b(?:this|these|those|it|them|here|above|below|option \w|former|latter|that(?: one|way|approach|idea|[.,!]|$))\b|\bthat[.!]?$/i;
/** A sentence such as "I also work at Globex" adds a value, and must not supersede the earlier fact on its
 *  topic. */
const ADDS_A_VALUE = /^I(?:'m| am)? also |\b(?:too|as well)\W*$/;
const MAX_SENTENCE_CHARACTERS = 240;

/** Returns the writer's own sentences in a message, without filler at their start. */
export function bareSentences(content: string): string[] {
  return ownSentences(content).map((sentence) =>
    sentence
      .replace(FILLER, "")
      .replace(/\bi\b/g, "I")
      .replace(/^./, (first) => first.toUpperCase()),
  );
}

/** Returns whether a sentence is short, is not hedged, and can be understood without its context. */
export function isPlainStatement(sentence: string): boolean {
  return (
    sentence.length <= MAX_SENTENCE_CHARACTERS &&
    !sentence.endsWith(":") &&
    !UNCERTAIN_WORD.test(sentence) &&
    !REFERRING_WORD.test(sentence.replace(/\bthese days\b|\bthis (?:\w+day|week(?:end)?|month|year)\b/i, ""))
  );
}

export function readStatement(sentence: string): Statement | undefined {
  const index = PATTERNS.findIndex((pattern) => pattern.test(sentence));
  const rule = RULES[index];
  if (!rule || (rule.needsDate && !periodMentionedIn(sentence, 0))) return undefined;
  const topic =
    rule.topic
      ?.replace("$1", PATTERNS[index]?.exec(sentence)?.[1] ?? "")
      .replace(/favou?rite|preferred/, "favourite")
      .toLowerCase() ?? null;
  return {
    kind: rule.kind,
    content: sentence,
    confidence: rule.confidence,
    topic: ADDS_A_VALUE.test(sentence) ? null : topic,
    local: rule.local ?? false,
  };
}

export function findStatements(content: string): Statement[] {
  return bareSentences(content)
    .filter(isPlainStatement)
    .flatMap((sentence) => readStatement(sentence) ?? []);
}
