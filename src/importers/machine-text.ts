import { BRIEFING_TAG } from "../core/types.js";

// Clients insert text of their own into the user's messages, nearly always as an XML element. This file
// separates that "machine text" from the words that the user typed. Elements that are known to be boilerplate
// are dropped. Any other element is stored as tool output, so that nothing is lost if the user did type that
// element.

/** An element that a client wrote. */
export interface MachineText {
  tag: string;
  text: string;
}

/** A user's message, split into the typed text and the client's elements. */
export interface SplitText {
  typed: string;
  machine: MachineText[];
}

/** Matches an opening tag such as `<ide_selection lines="3">`, and captures its name. */
const OPENING_TAG = /\s*<([A-Za-z][\w.:-]*)(?:\s[^<>]*)?>/y;
/** Matches a tag name of several words. Clients use such names, while HTML and most data do not. */
const COMPOUND_NAME = /[_-]/;
/** Matches the tag names that belong to a client even when they appear next to typed words, such as
 *  "ide_selection" and "task-notification". A user may write any other tag to mark pasted text. */
const CLIENT_TAG =
  /^(?:ide|codex|claude|gemini|cursor|hook|system|local-command)[_-]|[_-](?:reminder|notification|hook|caveat)$/i;
/** Matches an opening tag at the start of a line, and captures its name. */
const TAG_AT_LINE_START = /^<([A-Za-z][\w.:-]*)[\s>]/gm;

/** Returns a function that removes the elements with these tags, and Carryover's briefing, from a text. An
 *  element is removed only if it starts a line, because people also mention such tags in their sentences. */
export function withoutElements(...tags: string[]): (text: string) => string {
  const element = new RegExp(
    String.raw`^[ \t]*<(${[BRIEFING_TAG, ...tags].join("|")})(?: [^>\n]*)?>[\s\S]*?</\1>\s*`,
    "gm",
  );
  return (text) => {
    const stripped = text.includes("</") ? text.replace(element, "") : text;
    return stripped.length < text.length ? stripped.trim() : text;
  };
}

/** Returns the text between the first opening tag with this name and the last closing tag. */
export function elementText(text: string, tag: string): string | undefined {
  const start = text.indexOf(`<${tag}>`);
  const end = text.lastIndexOf(`</${tag}>`);
  return start >= 0 && end > start ? text.slice(start + tag.length + 2, end).trim() : undefined;
}

/** Returns the consecutive elements that start at an offset, each with the offset at which it ends. */
function elementsFrom(text: string, offset: number): (MachineText & { end: number })[] {
  const elements: (MachineText & { end: number })[] = [];
  for (let start = offset; ; ) {
    OPENING_TAG.lastIndex = start;
    const [opening, tag] = OPENING_TAG.exec(text) ?? [];
    if (!opening || !tag) return elements;
    const closing = opening.endsWith("/>") ? "/>" : `</${tag}>`;
    const closingAt = text.indexOf(closing, start);
    if (closingAt < 0) return elements;
    const end = closingAt + closing.length;
    elements.push({ tag, text: text.slice(start, end).trim(), end });
    start = end;
  }
}

/** Tells whether a text consists only of elements. */
export function isAllElements(text: string): boolean {
  const last = elementsFrom(text, 0).at(-1);
  return last !== undefined && text.slice(last.end).trim() === "";
}

/** Separates a client's elements from the typed text in one block of a user's message. `origin` is the author
 *  of the message, if the transcript records it. */
export function splitMachineText(text: string, origin?: "user" | "client"): SplitText {
  const [firstElement] = elementsFrom(text, 0);
  const looksGenerated =
    firstElement !== undefined && COMPOUND_NAME.test(firstElement.tag) && isAllElements(text);
  if (origin === "client" || (origin !== "user" && looksGenerated))
    return {
      typed: "",
      machine: text.trim() ? [{ tag: firstElement?.tag ?? "client", text: text.trim() }] : [],
    };

  const machine: MachineText[] = [];
  let typed = "";
  let from = 0;
  for (const { index, 1: tag = "" } of text.matchAll(TAG_AT_LINE_START)) {
    const [element] = index >= from && CLIENT_TAG.test(tag) ? elementsFrom(text, index) : [];
    if (!element || isInCodeBlock(text, index)) continue;
    typed += text.slice(from, index);
    machine.push({ tag, text: element.text });
    from = element.end;
  }
  return { typed: machine.length > 0 ? (typed + text.slice(from)).trim() : text, machine };
}

function isInCodeBlock(text: string, offset: number): boolean {
  return (text.slice(0, offset).match(/^```/gm) ?? []).length % 2 === 1;
}

/** Applies `splitMachineText` to each block of a user's message, and merges the results. */
export function splitBlocks(blocks: readonly string[], origin?: "user" | "client"): SplitText {
  const parts = blocks.map((block) => splitMachineText(block, origin));
  return {
    typed: parts.flatMap(({ typed }) => typed || []).join("\n"),
    machine: parts.flatMap(({ machine }) => machine),
  };
}
