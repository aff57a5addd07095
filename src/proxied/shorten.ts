import { type Fields, fields, list } from "../core/fields.js";
import { sum } from "../core/lists.js";
import { characterStart, plural } from "../text/fit.js";
import { parseJson } from "../text/message-text.js";
import { contentOf, type Entry, isMedia, MEDIA_TOKENS, mediaIn, tokensIn } from "./entries.js";

/** Of what is kept of a text, this much is its start. A question often comes after what is pasted. */
const START_SHARE = 0.6;
/** A text that is no longer than this takes little more than the note would. */
const LEAST_CHARACTERS = 200;
/** What media cost is only a guess, so the words beside them keep at least this share of the room. */
const LEAST_TEXT_SHARE = 0.4;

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
  const mediaTokens = MEDIA_TOKENS * sum(messages, mediaIn);
  const textRoom = Math.max(room - mediaTokens, LEAST_TEXT_SHARE * room);
  if (tokensIn(messages) - mediaTokens <= textRoom) return [...messages];
  // It starts from more than can fit, at six characters a token.
  for (let characters = Math.floor(6 * textRoom); ; ) {
    const limit = characters;
    const short = messages.map((message, index) =>
      withShortTexts(message, (text) => shortened(text, limit, storedIds[index])),
    );
    const tokens = tokensIn(short) - mediaTokens;
    if (tokens <= textRoom || characters <= 0) return short;
    characters = Math.floor(characters * Math.min(0.9, textRoom / tokens));
  }
}

/** Shortens a step. Where it has so many calls that even this is not enough, only the first of them are kept, each
 *  with its result. */
export function shortenStep(
  step: readonly Fields[],
  storedIds: readonly (string | undefined)[],
  room: number,
): Fields[] {
  const [caller = {}] = step;
  const calls = list(caller.tool_calls);
  let short = shortenToFit(step, storedIds, room);
  for (let count = calls.length; count > 1 && tokensIn(short) > room; ) {
    count = Math.ceil(count / 2);
    const keptCalls = calls.slice(0, count);
    const isKept = ({ tool_call_id }: Fields, index: number): boolean =>
      index === 0 || keptCalls.some(({ id }) => id === tool_call_id);
    const note = `[Left out to fit the window: ${plural(calls.length - count, "more call")}, with the results.]`;
    const content = `${contentOf(caller)}\n${note}`.trim();
    const kept = step.filter(isKept).with(0, { ...caller, content, tool_calls: keptCalls });
    const keptIds = step.flatMap((message, index) => (isKept(message, index) ? [storedIds[index]] : []));
    short = shortenToFit(kept, keptIds, room);
  }
  return short;
}

/** The entries with only as many of their newest media as fit in `room` tokens. The archive has a placeholder for an
 *  image, so compaction alone would not make room for it. */
export function withNewestMedia(entries: readonly Entry[], room: number): Entry[] {
  let surplus =
    sum(entries, ({ message }) => mediaIn(message)) - Math.max(0, Math.floor(room / MEDIA_TOKENS));
  const keptPart = (part: unknown): unknown => {
    if (surplus <= 0 || !isMedia(part)) return part;
    surplus -= 1;
    return { type: "text", text: "[An attachment is left out here, to fit the window.]" };
  };
  return entries.map((entry) => {
    const { message } = entry;
    if (surplus <= 0 || !Array.isArray(message.content)) return entry;
    return { ...entry, message: { ...message, content: message.content.map(keptPart) }, tokens: undefined };
  });
}
