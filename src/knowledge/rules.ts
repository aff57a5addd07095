import type { FactKind } from "../core/types.js";
import { classifyLines } from "../text/density.js";
import { sentences } from "../text/sentences.js";

// Finds the sentences in which a person states something lasting. A wrong fact is repeated in every
// briefing, so a sentence counts only if it opens in a known way, stands alone, and is plainly meant.

export interface Statement {
  kind: FactKind;
  content: string;
  confidence: number;
  topic: string | null;
  /** Whether it holds only for the project in which it was said. */
  local: boolean;
}

const ADVERBS =
  "(?:(?:now|really|much|generally|usually|always|strongly|actually|definitely|just|finally|recently|currently|also) )*";
const KIN =
  "wife|husband|partner|girlfriend|boyfriend|son|daughter|mother|father|mom|mum|dad|sister|brother|friend|manager|boss|colleague|co-?founder|mentor|doctor|dog|cat";
const ATTRIBUTES =
  "name|birthday|time ?zone|address|e-?mail(?: address)?|phone(?: number)?|user ?name|pronouns|native language|job|role|blood type|shoe size|(?:favou?rite|preferred|default|main|primary) (?:\\w+ ){0,2}?\\w+";
const TRADES =
  "developer|engineer|designer|teacher|student|nurse|doctor|scientist|writer|manager|researcher|lawyer|analyst|producer|editor|architect|consultant|farmer";

/** `topic` may refer to the pattern's groups. */
const RULES: { kind: FactKind; opening: string; confidence: number; topic?: string; local?: boolean }[] = [
  {
    kind: "preference",
    opening: String.raw`My ((?:favou?rite|preferred) (?:\w+ ){0,2}?\w+) (?:is|are) `,
    confidence: 0.9,
    topic: "my $1",
  },
  {
    kind: "fact",
    opening: `My (${ATTRIBUTES}) (?:is|are) (?!to |not |wrong|broken)`,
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
    opening: String.raw`I(?: work as|'m| am) an? (?:[\w-]+ ){0,3}(?:${TRADES})\b`,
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
    opening: `My (?:${KIN})(?:'s name is| is called| is named| is|,)? [A-Z][a-z]+(?:[.,]| is | works | lives |$)`,
    confidence: 0.85,
  },
  {
    kind: "relationship",
    opening: `[A-Z][a-z]+(?: [A-Z][a-z]+)? is (?:my|our) (?:new )?(?:${KIN})\\b`,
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
    opening: String.raw`(?:Please )?(?:[Aa]lways|[Nn]ever|Don't ever) (?!\w+(?:ed|ing|[^s]s)\b|(?:an?|the|been|mind|thought|knew|seen|had|good|great|nice|happy|glad|here|there|give up|forget|too|so)\b)[a-z]`,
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
    opening: String.raw`Our ((?:\w+ ){0,2}?(?:database|server|stack|backend|frontend|office|deadline|region|budget)) (?:is|runs on|uses) (?!not |down|slow|broken|\w+ing\b)`,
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
  {
    kind: "emotion",
    opening: String.raw`I(?: feel|'m(?: feeling)?| am(?: feeling)?) (?:so |really |very )?(?:anxious|stressed|sad|happy|excited|frustrated|worried|lonely|overwhelmed)\b`,
    confidence: 0.75,
  },
];
const PATTERNS = RULES.map(({ opening }) => new RegExp(`^${opening}`));

/** Most messages have none of these, and are read no further. */
const SIGN = /\b(?:I|we|my|our|me|always|never|ever|from now on|going forward|decision|let['’]s|run)\b/i;
const FILLER =
  /^(?:(?:actually|also|and|but|so|well|ok(?:ay)?|oh|no|yes|yeah|hi|hey|hello|btw|fyi|by the way|for the record|these days|nowadays|correction|update|(?:please )?(?:remember|note)(?: that)?|I(?:'ve)? changed my mind)\b[,:;!]? (?:[-–—] )?)+/i;
const SUPPOSED =
  /\b(?:if|would|could|might|maybe|perhaps|probably|wish|unless|whether|I think|I guess|not sure|said|says|told|wrote|asked|used to|for now|right now|today|this time|just kidding)\b|'d\b/i;
/** It leans on something that was said elsewhere. */
const POINTING =
  /\b(?:this|these|those|it|them|here|above|below|option \w|former|latter|that(?: one|way|approach|idea|[.,!]|$))\b|\bthat[.!]?$/i;
/** A message with one of these is about someone else's words, or made-up ones. */
const PRETENCE =
  /\b(?:imagine|pretend|suppose|hypothetical\w*|role-?play|translate|proofread|rephrase|rewrite|fictional|write (?:a|an|the|me) (?:\w+ )?(?:story|letter|poem|bio|dialogue|e-?mail|post))\b/i;
const MESSAGE_CHARACTERS = 4000;

/** A statement may lead up to a request, as in "I live in Oslo, so what should I wear?". */
function withoutRequest(sentence: string): string {
  const request =
    /(?:[,;]| [-–—]) (?:(?:so|but|and) )?(?:(?:can|could|would|will|do) you|what(?:'s| is| are| do| should| can)|how (?:can|do|should|will)|should I)\b|, (?:so|but|and) I(?:'m| am| was| want| need|'d like)\b/.exec(
      sentence,
    );
  return request && !/\bright\?|or not\b/.test(sentence) ? `${sentence.slice(0, request.index)}.` : sentence;
}

/** The sentences that are the speaker's own statements: no code, quotation, question, or text that was pasted in. */
export function ownSentences(content: string): string[] {
  if (content.length > MESSAGE_CHARACTERS || PRETENCE.test(content)) return [];
  const unquoted = content
    .replace(/<(\w[\w-]*)[^>]*>[\s\S]*?<\/\1>|^(?:>| {4}|\t).*$/gm, "\n")
    .replace(/["“][^"”]*[.!?\n][^"”]*["”]/g, "“…”");
  const lines = classifyLines(unquoted);
  const introduces = lines.findIndex(
    ({ text }) => text.endsWith(":") && !/\b(?:my|remember|about me|rules|preferences)\b/i.test(text),
  );
  const own = lines.slice(0, introduces < 0 ? undefined : introduces + 1).filter(({ dense }) => !dense);
  return own
    .flatMap(({ text }) => sentences(text.replace(/^[-*] /, "").replaceAll("’", "'")))
    .map(withoutRequest)
    .filter((it) => !/\?\W*$|“…”/.test(it));
}

export function findStatements(content: string): Statement[] {
  return (SIGN.test(content) ? ownSentences(content) : []).flatMap((sentence) => {
    const bare = sentence
      .replace(FILLER, "")
      .replace(/\bi\b/g, "I")
      .replace(/^./, (first) => first.toUpperCase());
    const index = PATTERNS.findIndex((pattern) => pattern.test(bare));
    const rule = RULES[index];
    if (
      !rule ||
      bare.length > 240 ||
      bare.endsWith(":") ||
      SUPPOSED.test(bare) ||
      POINTING.test(bare.replace(/\bthese days\b/i, ""))
    )
      return [];
    const topic =
      rule.topic
        ?.replace("$1", PATTERNS[index]?.exec(bare)?.[1] ?? "")
        .replace(/favou?rite|preferred/, "favourite")
        .toLowerCase() ?? null;
    return { kind: rule.kind, content: bare, confidence: rule.confidence, topic, local: rule.local ?? false };
  });
}
