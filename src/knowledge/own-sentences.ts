import { classifyLines } from "../text/density.js";
import { sentences } from "../text/sentences.js";

// Finds the sentences of a message in which its writer speaks for themselves.

const MESSAGE_CHARACTERS = 4000;
const KINDS_OF_TEXT =
  "text|sentences?|paragraphs?|passage|lines?|story|letter|poem|bio|dialogue|e-?mail|post|message|note|essay|draft|intro";
/** What follows such a sentence is made up. */
const PRETENDS =
  /(?<!\bI (?:\w+ |can't |don't )?)\b(?:imagine|pretend|suppose)\b|\b(?:hypothetical\w*|role-?play|fictional)\b|\bwrite (?:a|an|the|me) (?:\w+ ){0,2}(?:story|letter|poem|bio|dialogue|e-?mail|post)\b/i;
/** It asks for work on some text, which is the rest of the message. "Rewrite the parser" does not. */
const EDITS_TEXT = new RegExp(
  String.raw`\b(?:translate|proofread|rephrase|rewrite)(?: (?:this|these|that|it|(?:the )?(?:following|above|below)))?(?:\W*$|:| (?:in|into|to|for|so|more|please)\b| (?:(?:my|the) )?(?:\w+ )?(?:${KINDS_OF_TEXT})\b)`,
  "i",
);

/** A statement may lead up to a request, as in "I live in Oslo, so what should I wear?". */
function withoutRequest(sentence: string): string {
  const request =
    /(?:[,;]| [-–—]) (?:(?:so|but|and) )?(?:(?:can|could|would|will|do) you|what(?:'s| is| are| do| should| can)|how (?:can|do|should|will)|should I)\b|, (?:so|but|and) I(?:'m| am| was| want| need|'d like)\b/.exec(
      sentence,
    );
  return request && !/\bright\?|or not\b/.test(sentence) ? `${sentence.slice(0, request.index)}.` : sentence;
}

/** Without the sentences that are made up, or that are a text to be worked on. */
function withoutPretence(all: readonly string[]): readonly string[] {
  const isRequest = (sentence: string): boolean =>
    !/^(?:I|We)\b(?! (?:need|want|would like)\b|'d like)/.test(sentence);
  const index = all.findIndex(
    (sentence) => PRETENDS.test(sentence) || (EDITS_TEXT.test(sentence) && isRequest(sentence)),
  );
  if (index < 0) return all;
  // With nothing after it, "Translate this" means what came before. "Rewrite this" mostly means some code.
  const pointsBack =
    index === all.length - 1 &&
    /\b(?:translate|proofread|rephrase) (?:this|that|it|the above|into|to)\b/i.test(all[index] ?? "");
  return pointsBack ? [] : all.slice(0, index);
}

/** The sentences that are the speaker's own statements: no code, quotation, question, or text that was pasted in. */
export function ownSentences(content: string): string[] {
  if (content.length > MESSAGE_CHARACTERS) return [];
  const unquoted = content
    .replace(/<(\w[\w-]*)[^>]*>[\s\S]*?<\/\1>|^(?:>| {4}|\t).*$/gm, "\n")
    .replace(/["“][^"”]*[.!?\n][^"”]*["”]/g, "“…”");
  const lines = classifyLines(unquoted);
  const introduces = lines.findIndex(
    ({ text }) => text.endsWith(":") && !/\b(?:my|remember|about me|rules|preferences)\b/i.test(text),
  );
  const own = lines.slice(0, introduces < 0 ? undefined : introduces + 1).filter(({ dense }) => !dense);
  return withoutPretence(
    own.flatMap(({ text }) => sentences(text.replace(/^[-*] /, "").replaceAll("’", "'"))),
  )
    .map(withoutRequest)
    .filter((it) => !/\?\W*$|“…”/.test(it));
}
