import { BRIEFING_TAG } from "../core/types.js";

// Clients write text of their own into the user's messages, nearly always as an XML element. Elements that are
// known to say nothing are left out. Any other is kept as a tool's output, so that a wrong guess loses no word.

/** An element that a client wrote. */
export interface MachineText {
  tag: string;
  text: string;
}

export interface SplitText {
  typed: string;
  machine: MachineText[];
}

const OPENING_TAG = /\s*<([A-Za-z][\w.:-]*)(?:\s[^<>]*)?>/y;
/** Clients name their elements with several words, which HTML and most data do not. */
const COMPOUND_NAME = /[_-]/;
/** The names that are a client's even beside typed words. Under any other, the user may be marking a paste. */
const CLIENT_NAME =
  /^(?:ide|codex|claude|gemini|cursor|hook|system|local-command)[_-]|[_-](?:reminder|notification|hook|caveat)$/i;

/** Makes a function that removes these elements, which a client adds to what a person typed. Only one that
 *  starts a line or the text is the client's: people write about such tags too. */
export function withoutElements(...tags: string[]): (text: string) => string {
  const element = new RegExp(
    String.raw`^[ \t]*<(${[BRIEFING_TAG, ...tags].join("|")})(?: [^>\n]*)?>[\s\S]*?</\1>\s*`,
    "gm",
  );
  return (text) => {
    const rest = text.includes("</") ? text.replace(element, "") : text;
    return rest.length < text.length ? rest.trim() : text;
  };
}

/** The text from the first opening tag with this name to the last closing one. */
export function elementText(text: string, tag: string): string | undefined {
  const start = text.indexOf(`<${tag}>`);
  const end = text.lastIndexOf(`</${tag}>`);
  return start >= 0 && end > start ? text.slice(start + tag.length + 2, end).trim() : undefined;
}

/** The elements that follow one another from an offset on, each with the offset of its end. */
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

/** Whether a text is nothing but elements. */
export function isAllElements(text: string): boolean {
  const last = elementsFrom(text, 0).at(-1);
  return last !== undefined && text.slice(last.end).trim() === "";
}

/** Takes a client's elements out of one block of a user's message. `origin` is what the transcript says of who
 *  wrote the message, where it says anything. */
export function splitMachineText(text: string, origin?: "user" | "client"): SplitText {
  const [first] = elementsFrom(text, 0);
  const looksWritten = first !== undefined && COMPOUND_NAME.test(first.tag) && isAllElements(text);
  if (origin === "client" || (origin !== "user" && looksWritten))
    return { typed: "", machine: text.trim() ? [{ tag: first?.tag ?? "client", text: text.trim() }] : [] };

  const machine: MachineText[] = [];
  let typed = "";
  let from = 0;
  for (const { index, 1: tag = "" } of text.matchAll(/^<([A-Za-z][\w.:-]*)[\s>]/gm)) {
    const [element] = index >= from && CLIENT_NAME.test(tag) ? elementsFrom(text, index) : [];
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

/** Takes a client's elements out of each block of a user's message. */
export function splitBlocks(blocks: readonly string[], origin?: "user" | "client"): SplitText {
  const parts = blocks.map((block) => splitMachineText(block, origin));
  return {
    typed: parts.flatMap(({ typed }) => typed || []).join("\n"),
    machine: parts.flatMap(({ machine }) => machine),
  };
}
