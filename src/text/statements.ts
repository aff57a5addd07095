// This file classifies a sentence by its wording, as an instruction, a decision and so on. It knows only
// English.

/** Matches the start of a clause, with any filler words such as "please". */
const OPENING = `(?:^|[,;:] | - )(?:(?:please|also|and|but|so|just|ok(?:ay)?),? )*`;
/** The pattern for each kind of statement, in the order in which they are tried. Examples are "No, I meant…"
 *  (correction), "Never push to main" (instruction), "We decided to…" (decision), "We still need to…" (task),
 *  "I like…" (preference) and "Our office is…" (fact). */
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

const HUMAN_ONLY_KINDS: readonly Statement[] = ["correction", "instruction", "preference"];

/** Returns the kind of statement that a sentence is, or undefined if it is none. Corrections, instructions
 *  and preferences are recognized only in a sentence that a person wrote. */
export function statementKind(sentence: string, byPerson: boolean): Statement | undefined {
  if (sentence.endsWith("?")) return undefined;
  return (Object.keys(CUES) as Statement[]).find(
    (kind) => (byPerson || !HUMAN_ONLY_KINDS.includes(kind)) && CUES[kind].test(sentence),
  );
}

/** Matches a correction, an instruction, a decision or a task anywhere in a text. It joins their patterns,
 *  changed to match at any word instead of only at the start of a sentence. */
const LASTING_STATEMENT_CUE = new RegExp(
  [CUES.correction, CUES.instruction, CUES.decision, CUES.task]
    .map(({ source }) => source.replace(/(?<!\[)\^/g, "\\b"))
    .join("|"),
  "i",
);

/** Returns false if no sentence of a text can be a correction, an instruction, a decision or a task. This is
 *  much faster than classifying each sentence. */
export function mayHaveLastingStatement(text: string): boolean {
  return LASTING_STATEMENT_CUE.test(text);
}
