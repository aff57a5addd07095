import { type Fields, fields, list } from "../core/fields.js";
import { sum } from "../core/lists.js";
import { characterStart, plural } from "../text/fit.js";
import { parseJson } from "../text/message-text.js";
import { tokensOf } from "./entries.js";

/** Of what is kept of a text, this much is its start. A question often comes after what is pasted. */
const START_SHARE = 0.6;
/** A text that is no longer than this takes little more than the note would. */
const LEAST_CHARACTERS = 200;

function shortened(text: string, characters: number, storedAs: string | undefined): string {
  if (text.length <= characters + LEAST_CHARACTERS) return text;
  const headEnd = characterStart(text, Math.floor(characters * START_SHARE));
  const tailStart = characterStart(text, text.length - Math.floor(characters * (1 - START_SHARE)));
  const whole = storedAs ? ` The whole text is stored as ${storedAs}.` : "";
  const note = `[${plural(tailStart - headEnd, "character")} are left out here, to fit the window.${whole}]`;
  return `${text.slice(0, headEnd)}\n${note}\n${text.slice(tailStart)}`;
}

/** A call's arguments must stay JSON, so it is their strings that are shortened. */
function shortenedArguments(input: unknown, shorten: (text: string) => string): unknown {
  const parsed = typeof input === "string" ? parseJson(input) : undefined;
  if (parsed === undefined) return input;
  return JSON.stringify(parsed, (_, value) => (typeof value === "string" ? shorten(value) : value));
}

function withShortTexts(message: Fields, shorten: (text: string) => string): Fields {
  const { content, tool_calls, reasoning_content } = message;
  const shortPart = (part: unknown): unknown => {
    const { text } = fields(part);
    return typeof text === "string" ? { ...fields(part), text: shorten(text) } : part;
  };
  const shortCall = (call: Fields): Fields => {
    const target = fields(call.function);
    return call.function
      ? { ...call, function: { ...target, arguments: shortenedArguments(target.arguments, shorten) } }
      : call;
  };
  return {
    ...message,
    ...(typeof content === "string" && { content: shorten(content) }),
    ...(Array.isArray(content) && { content: content.map(shortPart) }),
    ...(Array.isArray(tool_calls) && { tool_calls: list(tool_calls).map(shortCall) }),
    ...(typeof reasoning_content === "string" && { reasoning_content: shorten(reasoning_content) }),
  };
}

/** Cuts the middle out of the longest texts until the messages fit in `room` tokens, as far as that can be done.
 *  `storedIds` are the ids under which the archive has each message whole. */
export function shortenToFit(
  messages: readonly Fields[],
  storedIds: readonly (string | undefined)[],
  room: number,
): Fields[] {
  // It starts from more than can fit, at six characters a token.
  for (let characters = Math.floor(6 * room); ; ) {
    const limit = characters;
    const short = messages.map((message, index) =>
      withShortTexts(message, (text) => shortened(text, limit, storedIds[index])),
    );
    const tokens = sum(short, tokensOf);
    if (tokens <= room || characters <= 0) return short;
    characters = Math.floor(characters * Math.min(0.9, room / tokens));
  }
}
