// What kind of statement a sentence is, going by its wording. The cues are English.

const OPENING = `(?:^|[,;:] | - )(?:(?:please|also|and|but|so|just|ok(?:ay)?),? )*`;
const CUES = {
  correction:
    /^(?:no[,.]|actually\b|correction\b|wait,|that(?:'s| is) (?:wrong|not (?:right|what))|scratch that)|\bI meant\b|^(?:please )?stop \w+ing\b|\b(?:I|we)(?:['’]m|['’]re| am| are)? no longer\b|\binstead of\b.*\buse\b|\buse\b.*\b(?:instead|, not)\b/i,
  instruction: new RegExp(
    String.raw`${OPENING}(?:(?:always|never) (?!\w+(?:ed|ing|[^s]s)\b|(?:an?|the|been|here|there|good|great|nice|happy|glad|mind|thought|knew|seen|had)\b)\w|(?:do not|don['’]?t) (?:ever|use|add|change|touch|edit|modify|commit|push|delete|remove|run|write|include|create|call|send|make)\b|remember(?::| that\b))|\bfrom now on\b|\bgoing forward\b|\bI prefer\b|\b(?:you|we) (?:must|should (?:always|never))\b|\bmust (?:not|never|always)\b`,
    "i",
  ),
  decision:
    /^decision:|\b(?:decided|agreed (?:to|on|that)|(?:we|I) chose|settled on|let['’]?s (?:use|go with)|(?:we|I)(?:['’]ll| will|['’]re| are) (?:use|go(?:ing)? with)|switch(?:ed|ing) to)\b/i,
  task: /\bTODO\b|^(?:next steps?|remaining|still open|open (?:task|item|question)s?)\b.*:.|\[ \] |\b(?:still (?:need|needs|have|has) to|remains? to be|not yet (?:done|implemented|fixed)|[Ww]e need to|remind me to)\b/,
  preference:
    /\bI (?:really )?(?:like|love|hate|dislike)\b(?! (?:it|that|how|the|your?)\b)|\bmy favou?rite\b/i,
  fact: /\b(?:is|are|was|were|has|have)\b.*\d|\b(?:[Mm]y|[Oo]ur) (?:\w+ ){1,3}(?:is|are)\b/,
};

export type Statement = keyof typeof CUES;

const PERSONAL: readonly Statement[] = ["correction", "instruction", "preference"];

/** Corrections, instructions and preferences count only from a person. */
export function statementKind(sentence: string, byPerson: boolean): Statement | undefined {
  if (sentence.endsWith("?")) return undefined;
  return (Object.keys(CUES) as Statement[]).find(
    (kind) => (byPerson || !PERSONAL.includes(kind)) && CUES[kind].test(sentence),
  );
}

/** The cues, with the start of a word in place of the start of a sentence. */
const STANDING_CUE = new RegExp(
  [CUES.correction, CUES.instruction, CUES.decision, CUES.task]
    .map(({ source }) => source.replace(/(?<!\[)\^/g, "\\b"))
    .join("|"),
  "i",
);

/** False for a text in which no sentence is a correction, an instruction, a decision or a task. It is much
 *  quicker than reading each sentence. */
export function mayBeStanding(text: string): boolean {
  return STANDING_CUE.test(text);
}
