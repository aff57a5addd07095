import { classifyLines } from "../text/density.js";
import { sentences } from "../text/sentences.js";

// Finds the sentences of a message that are the writer's own statements. Facts are extracted only from those.

const MAX_MESSAGE_CHARACTERS = 4000;
const KINDS_OF_TEXT =
  "text|sentences?|paragraphs?|passage|lines?|story|letter|poem|bio|dialogue|e-?mail|post|message|note|essay|draft|intro";
/** A request to imagine or write something, such as "Pretend you are…". The text after it is not about the
 *  user. */
const STARTS_FICTION =
  /(?<!\bI (?:\w+ |can't |don't )?)\b(?:imagine|pretend|suppose)\b|\b(?:hypothetical\w*|role-?play|fictional)\b|\bwrite (?:a|an|the|me) (?:\w+ ){0,2}(?:story|letter|poem|bio|dialogue|e-?mail|post)\b/i;
/** A request to work on a text that is in the message, such as "Proofread this:". "Rewrite the parser" does
 *  not match. */
const EDITS_TEXT = new RegExp(
  String.raw`\b(?:translate|proofread|rephrase|rewrite)(?: (?:this|these|that|it|(?:the )?(?:following|above|below)))?(?:\W*$|:| (?:in|into|to|for|so|more|please)\b| (?:(?:my|the) )?(?:\w+ )?(?:${KINDS_OF_TEXT})\b)`,
  "i",
);
/** The start of a request or a question that follows a statement, such as ", so what should" or ", and I
 *  need". */
const TRAILING_REQUEST =
  /(?:[,;]| [-–—]) (?:(?:so|but|and) )?(?:(?:can|could|would|will|do) you|what(?:'s| is| are| do| should| can)|how (?:can|do|should|will)|should I)\b|, (?:so|but|and) I(?:'m| am| was| want| need|'d like)\b/;
/** An element such as `<log>…</log>`, a line quoted with `>`, or an indented line. */
const QUOTED_BLOCK = /<(\w[\w-]*)[^>]*>[\s\S]*?<\/\1>|^(?:>| {4}|\t).*$/gm;
/** A quotation that contains the end of a sentence or a line break. */
const QUOTED_SENTENCE = /["“][^"”]*[.!?\n][^"”]*["”]/g;

/** Cuts a request off the end of a statement: "I live in Oslo, so what should I wear?" becomes "I live in
 *  Oslo." */
function withoutRequest(sentence: string): string {
  const request = TRAILING_REQUEST.exec(sentence);
  return request && !/\bright\?|or not\b/.test(sentence) ? `${sentence.slice(0, request.index)}.` : sentence;
}

/** Removes fiction, and any text that the user wants translated or edited. */
function withoutFictionOrQuotedText(all: readonly string[]): readonly string[] {
  const isRequest = (sentence: string): boolean =>
    !/^(?:I|We)\b(?! (?:need|want|would like)\b|'d like)/.test(sentence);
  const index = all.findIndex(
    (sentence) => STARTS_FICTION.test(sentence) || (EDITS_TEXT.test(sentence) && isRequest(sentence)),
  );
  if (index < 0) return all;
  // As the last sentence, "Translate this" refers to the text before it. "Rewrite this" usually refers to
  // code.
  const pointsBack =
    index === all.length - 1 &&
    /\b(?:translate|proofread|rephrase) (?:this|that|it|the above|into|to)\b/i.test(all[index] ?? "");
  return pointsBack ? [] : all.slice(0, index);
}

/** Returns the sentences that are the writer's own statements, without code, quotations, questions and pasted
 *  text. */
export function ownSentences(content: string): string[] {
  if (content.length > MAX_MESSAGE_CHARACTERS) return [];
  const unquoted = content.replace(QUOTED_BLOCK, "\n").replace(QUOTED_SENTENCE, "“…”");
  const lines = classifyLines(unquoted);
  const pasteIntroduction = lines.findIndex(
    ({ text }) => text.endsWith(":") && !/\b(?:my|remember|about me|rules|preferences)\b/i.test(text),
  );
  const proseLines = lines
    .slice(0, pasteIntroduction < 0 ? undefined : pasteIntroduction + 1)
    .filter(({ dense }) => !dense);
  return withoutFictionOrQuotedText(
    proseLines.flatMap(({ text }) => sentences(text.replace(/^[-*] /, "").replaceAll("’", "'"))),
  )
    .map(withoutRequest)
    .filter((sentence) => !/\?\W*$|“…”/.test(sentence));
}
