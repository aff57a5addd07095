import { type Fields, fields, list } from "../core/fields.js";
import { sum } from "../core/lists.js";
import { characterStart, plural } from "../text/fit.js";
import { parseJson } from "../text/message-text.js";
import { contentOf, countMedia, type Entry, isMedia, MEDIA_TOKENS, tokensIn } from "./entries.js";

/** The share of a shortened text that comes from its start. The rest comes from its end, because a question
 *  often follows a pasted text. */
const START_SHARE = 0.6;
/** A text is cut only if that removes more than this many characters. The note that marks the cut is almost
 *  as long. */
const MIN_REMOVED_CHARACTERS = 200;
/** Text always gets at least this share of the available tokens, even beside many images or other media,
 *  because the cost of media is only a guess. */
const MIN_TEXT_SHARE = 0.4;
/** The first attempt to fit allows this many characters for each token, which is more than real text has. */
const GENEROUS_CHARACTERS_PER_TOKEN = 6;
/** Each further attempt keeps at most this share of the previous length. */
const MAX_SHRINK_FACTOR = 0.9;

/** Cuts the middle out of a text, keeping about `characters` characters and adding a note about the cut. */
function cutMiddle(text: string, characters: number, storedAs: string | undefined): string {
  if (text.length <= characters + MIN_REMOVED_CHARACTERS) return text;
  const headEnd = characterStart(text, Math.floor(characters * START_SHARE));
  const tailStart = characterStart(text, text.length - Math.floor(characters * (1 - START_SHARE)));
  const idNote = storedAs ? ` The whole text is stored as ${storedAs}.` : "";
  const note = `[${plural(tailStart - headEnd, "character")} are left out here, to fit the window.${idNote}]`;
  return `${text.slice(0, headEnd)}\n${note}\n${text.slice(tailStart)}`;
}

/** Shortens the strings inside a tool call's arguments, so that the arguments remain valid JSON. */
function shortenArguments(input: unknown, shorten: (text: string) => string): unknown {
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
    const custom = fields(call.custom);
    if (typeof custom.input === "string")
      return { ...call, custom: { ...custom, input: shorten(custom.input) } };
    const target = fields(call.function);
    return call.function
      ? { ...call, function: { ...target, arguments: shortenArguments(target.arguments, shorten) } }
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

/** Cuts the middle out of the longest texts until the messages fit in `room` tokens or cannot be cut further.
 *  `storedIds` has the id of each full message in the archive. */
export function shortenToFit(
  messages: readonly Fields[],
  storedIds: readonly (string | undefined)[],
  room: number,
): Fields[] {
  const mediaTokens = MEDIA_TOKENS * sum(messages, countMedia);
  const textRoom = Math.max(room - mediaTokens, MIN_TEXT_SHARE * room);
  if (tokensIn(messages) - mediaTokens <= textRoom) return [...messages];
  for (let characters = Math.floor(GENEROUS_CHARACTERS_PER_TOKEN * textRoom); ; ) {
    const limit = characters;
    const shortened = messages.map((message, index) =>
      withShortTexts(message, (text) => cutMiddle(text, limit, storedIds[index])),
    );
    const tokens = tokensIn(shortened) - mediaTokens;
    if (tokens <= textRoom || characters <= 0) return shortened;
    characters = Math.floor(characters * Math.min(MAX_SHRINK_FACTOR, textRoom / tokens));
  }
}

/** Shortens the current step's messages to fit in `room` tokens. If cutting the texts is not enough, only the
 *  first tool calls are kept, each with its result. */
export function shortenStep(
  step: readonly Fields[],
  storedIds: readonly (string | undefined)[],
  room: number,
): Fields[] {
  const [callingMessage = {}] = step;
  const calls = list(callingMessage.tool_calls);
  let shortened = shortenToFit(step, storedIds, room);
  for (let count = calls.length; count > 1 && tokensIn(shortened) > room; ) {
    count = Math.ceil(count / 2);
    const keptCalls = calls.slice(0, count);
    const isKept = ({ tool_call_id }: Fields, index: number): boolean =>
      index === 0 || keptCalls.some(({ id }) => id === tool_call_id);
    const omitted = plural(calls.length - count, "more call");
    const note = `[Left out to fit the window: ${omitted}, with the results.]`;
    const content = `${contentOf(callingMessage)}\n${note}`.trim();
    const kept = step.filter(isKept).with(0, { ...callingMessage, content, tool_calls: keptCalls });
    const keptIds = step.flatMap((message, index) => (isKept(message, index) ? [storedIds[index]] : []));
    shortened = shortenToFit(kept, keptIds, room);
  }
  return shortened;
}

/** Replaces the oldest images and other media with a note, until the remaining media fit in `room` tokens.
 *  Compaction cannot make room for media, because the archive stores only a short placeholder for each. */
export function withNewestMedia(entries: readonly Entry[], room: number): Entry[] {
  let surplus =
    sum(entries, ({ message }) => countMedia(message)) - Math.max(0, Math.floor(room / MEDIA_TOKENS));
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
