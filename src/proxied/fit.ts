import type { Engine } from "../archive/engine.js";
import { fitHistory, rememberBudget } from "../context/fitting.js";
import type { History } from "../context/history.js";
import { asCarryoverError, PermanentError } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import { LIMITS } from "../core/limits.js";
import type { Conversation } from "../core/types.js";
import { messagesFromSource } from "../store/messages.js";
import type { Store } from "../store/store.js";
import {
  arrangeHistory,
  insertionOverhead,
  newestThatFit,
  systemMessagesToKeep,
  withRecalled,
} from "./arrange.js";
import { joinSegments } from "./branches.js";
import type { Chat } from "./chat.js";
import { type Entry, entryTokens, isToolResult, tokensIn } from "./entries.js";
import { type Located, locate, type PlacedSegment, segmentsOf } from "./locate.js";
import { pinnedEntries } from "./pinned.js";
import { recallFor } from "./recalling.js";
import { recordEntries } from "./record.js";
import { shortenStep, withNewestMedia } from "./shorten.js";

// Makes a request fit the model's window by compacting its conversation. The result has this layout:
//
//   [ system prompt ][ summaries ][ latest turns ][ recalled text ][ the current step ]
//
// The "question" is the user's latest message. The current step is the question, or the model's last tool
// calls with their results. Recalled text is older messages that match the question. The "room" is the
// request's token budget less the system prompt and the tools.

/** A request's messages after they have been made to fit. */
export interface Fitted {
  messages: Fields[];
  /** The tokens of the messages and the tool definitions, as Carryover's tokenizer counts them. */
  tokens: number;
  hasRecalled: boolean;
  warnings: string[];
}

/** The share of the room that is reserved for recalled text, up to `MAX_RECALL_TOKENS`. A large step may use
 *  the reserve instead. */
const RECALL_SHARE = 0.6;
const MAX_RECALL_TOKENS = 3000;
/** The compaction trigger, as a share of the budget. It is set low enough that a compaction leaves over half
 *  of the budget free. Otherwise, a small window would need a compaction every few turns. */
const TRIGGER_SHARE = 0.55;
/** A step that takes more than this share of the room is shortened to `SHORTENED_STEP_SHARE`. */
const MAX_STEP_SHARE = 0.75;
const SHORTENED_STEP_SHARE = 0.6;
/** Several chats may open with the same messages, which are stored only once. Such an opening is quoted in
 *  full if it takes at most this share of the room. */
const OPENING_SHARE = 0.1;
/** Images and other media in earlier turns may take this share of the tokens for history. */
const MEDIA_SHARE = 0.8;
/** A request with less room than this is not compacted. */
const MIN_ROOM_TOKENS = 4 * LIMITS.minContextTokens;

/** Returns a version of the request's messages that fits in `budget` tokens. */
export async function fitChat(engine: Engine, chat: Chat, budget: number): Promise<Fitted> {
  const { entries } = chat;
  const system = systemMessagesToKeep(chat, budget);
  const fixedTokens = chat.toolTokens + tokensIn([...system.before, ...system.after]);
  const room = budget - fixedTokens;
  if (room < MIN_ROOM_TOKENS) {
    throw new PermanentError(
      "context_too_long",
      `The system prompt and the tools take ${fixedTokens} of the ${budget} tokens that the window ` +
        "leaves. Give the model a larger window.",
    );
  }

  const stepStart = Math.max(
    0,
    entries.findLastIndex(({ message }) => !isToolResult(message)),
  );
  const earlierEntries = entries.slice(0, stepStart);
  const question = entries.findLast(({ message }) => message.role === "user");
  const pinned = pinnedEntries(earlierEntries, question, room);
  const pinnedTokens = entryTokens(pinned);
  const warnings: string[] = [];
  const step = await fitStep(engine, chat, stepStart, room - pinnedTokens, warnings);
  const recallReserve = Math.floor(Math.min(RECALL_SHARE * room, MAX_RECALL_TOKENS));
  const stepTokens = tokensIn(step);
  const historyTokens = room - Math.max(recallReserve, stepTokens + pinnedTokens);
  const earlier = {
    entries: withNewestMedia(earlierEntries, MEDIA_SHARE * historyTokens),
    pinned,
    next: step[0],
  };

  const stored = chat.isSideRequest ? undefined : await storedHistory(engine, earlierEntries, room, warnings);
  const messagesFor = (history: History): Fields[] => arrangeHistory(earlier, history, stored?.start ?? 0);
  const fullness = (history: History): number =>
    (tokensIn(messagesFor(history)) - pinnedTokens) / historyTokens;
  const history =
    stored && historyTokens > 0
      ? await compactedHistory(engine, stored.conversation, room - recallReserve, fullness)
      : undefined;
  if (stored && !history) warnings.push("There was no room for a digest of the older messages.");
  const recent = history ? messagesFor(history) : newestThatFit(earlier, historyTokens);

  const turns = [...recent, ...step];
  const questionIndex = turns.findLastIndex(({ role }) => role === "user");
  const recallTokens =
    Math.min(MAX_RECALL_TOKENS, room - tokensIn(recent) - stepTokens) - insertionOverhead();
  const recalled =
    stored && history && question && recallTokens > 0
      ? await recallFor(engine, stored.conversation, history, question, recallTokens)
      : "";
  const sent = withRecalled(turns, questionIndex, recalled);
  return {
    messages: [...system.before, ...sent, ...system.after],
    tokens: fixedTokens + tokensIn(sent),
    hasRecalled: recalled !== "",
    warnings,
  };
}

/** Returns a history that fits, compacting the conversation if needed, or undefined if no summary is small
 *  enough. `fullness` returns a history's size divided by the size allowed, so a value over 1 does not
 *  fit. */
async function compactedHistory(
  engine: Engine,
  conversation: Conversation,
  budget: number,
  fullness: (history: History) => number,
): Promise<History | undefined> {
  // An LLM is slow to write summaries. With the budget saved, the engine can start on them in the background
  // before they are needed.
  if (engine.models.llm) await rememberBudget(engine, conversation, budget);
  try {
    return await fitHistory(
      engine,
      conversation,
      { budget, trigger: TRIGGER_SHARE * budget },
      fullness,
      false,
    );
  } catch (error) {
    if (asCarryoverError(error).code === "invalid_argument") return undefined;
    throw error;
  }
}

/** Returns the current step's messages, shortened if they are too large. A large step is recorded first, so
 *  that the shortened text can give the id of the full message. */
async function fitStep(
  engine: Engine,
  chat: Chat,
  start: number,
  room: number,
  warnings: string[],
): Promise<Fields[]> {
  const step = chat.entries.slice(start);
  const messages = step.map(({ message }) => message);
  if (entryTokens(step) <= MAX_STEP_SHARE * room) return messages;
  if (!chat.isSideRequest) warnings.push(...(await recordEntries(engine, chat.entries)).warnings);
  const { last } = await locate(engine.store, chat.entries);
  const storedIds = [];
  for (const { id } of step)
    storedIds.push(last && (await messagesFromSource(engine.store, last.conversation.key, id))[0]?.id);
  return shortenStep(messages, storedIds, SHORTENED_STEP_SHARE * room);
}

/** Records the entries if needed, and returns the conversation that holds them, with its `message_count` cut
 *  to end at the last entry. `start` is the number of opening entries that are stored in other conversations.
 *  Returns undefined if there are no entries, or if they were forgotten. */
async function storedHistory(
  engine: Engine,
  entries: readonly Entry[],
  room: number,
  warnings: string[],
): Promise<{ conversation: Conversation; start: number } | undefined> {
  // Returns the history's segments, without any leading segments that hold only a short shared opening.
  const segmentsIn = async (store: Store, located?: Located): Promise<PlacedSegment[]> => {
    const { last } = located ?? (await locate(store, entries));
    const allSegments = last ? await segmentsOf(store, entries, last) : [];
    const firstKept = allSegments.findLastIndex(
      ({ start }) => entryTokens(entries.slice(0, start)) <= OPENING_SHARE * room,
    );
    return allSegments.slice(Math.max(0, firstKept));
  };

  const located = await locate(engine.store, entries);
  const isStored = located.storedCount === entries.length;
  if (!isStored) warnings.push(...(await recordEntries(engine, entries)).warnings);
  let segments = await segmentsIn(engine.store, isStored ? located : undefined);
  if (segments.length > 1) {
    segments = await engine.store.write(async (store) => {
      await joinSegments(store, engine, await segmentsIn(store));
      return segmentsIn(store);
    });
  }
  const segment = segments.at(-1);
  if (!segment) return undefined;
  const isOpeningShort = entryTokens(entries.slice(0, segment.start)) <= OPENING_SHARE * room;
  return {
    conversation: { ...segment.conversation, message_count: segment.end },
    start: isOpeningShort ? segment.start : 0,
  };
}
