import type { Engine } from "../archive/engine.js";
import { fittingHistory, rememberBudget } from "../context/fitting.js";
import type { History } from "../context/history.js";
import { asCarryoverError, PermanentError } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import { LIMITS } from "../core/limits.js";
import type { Conversation } from "../core/types.js";
import { messagesFromSource } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { arrange, insertedTokens, keptSystem, newestThatFit, withRecalled } from "./arrange.js";
import { joinSegments } from "./branches.js";
import type { Chat } from "./chat.js";
import { type Entry, entryTokens, isToolResult, tokensIn } from "./entries.js";
import { type Located, lineage, locate, type PlacedSegment } from "./locate.js";
import { pinnedEntries } from "./pinned.js";
import { recallFor } from "./recalling.js";
import { recordEntries } from "./record.js";
import { shortenStep, withNewestMedia } from "./shorten.js";

// Makes a request fit a window, by the engine's own compaction of the conversation.
//
//   [ system prompt ][ digest ][ latest turns ][ recalled text ][ the current step ]
//
// The current step is the user's last message, or the model's last calls with their results.

export interface Fitted {
  messages: Fields[];
  /** By our own tokenizer, tools included. */
  tokens: number;
  hasRecalled: boolean;
  warnings: string[];
}

/** The room that is kept for what a question recalls. A large step uses it instead. */
const RECALL = { share: 0.6, most: 3000 };
/** With this, a compaction leaves over half of the budget free. A small window would otherwise need one every few turns. */
const TRIGGER_SHARE = 0.55;
/** A step that takes more than the first share of the room is shortened to the second. */
const STEP = { most: 0.75, shortened: 0.6 };
/** The start that a conversation shares with others is shown word for word, up to this share of the room. */
const OPENING_SHARE = 0.1;
/** The media of earlier turns may take this share of the room for history. */
const MEDIA_SHARE = 0.8;

/** `budget` is the most tokens that the request may have. */
export async function fitChat(engine: Engine, chat: Chat, budget: number): Promise<Fitted> {
  const { entries } = chat;
  const system = keptSystem(chat, budget);
  const fixed = chat.toolTokens + tokensIn([...system.before, ...system.after]);
  const room = budget - fixed;
  if (room < 4 * LIMITS.minContextTokens) {
    throw new PermanentError(
      "context_too_long",
      `The system prompt and the tools take ${fixed} of the ${budget} tokens that the window leaves. Give the model a larger window.`,
    );
  }

  const stepStart = Math.max(
    0,
    entries.findLastIndex(({ message }) => !isToolResult(message)),
  );
  const before = entries.slice(0, stepStart);
  const question = entries.findLast(({ message }) => message.role === "user");
  const pinned = pinnedEntries(before, question, room);
  const pinnedTokens = entryTokens(pinned);
  const warnings: string[] = [];
  const step = await fitStep(engine, chat, stepStart, room - pinnedTokens, warnings);
  const reserve = Math.floor(Math.min(RECALL.share * room, RECALL.most));
  const stepTokens = tokensIn(step);
  const forHistory = room - Math.max(reserve, stepTokens + pinnedTokens);
  const earlier = { entries: withNewestMedia(before, MEDIA_SHARE * forHistory), pinned, next: step[0] };

  const stored = chat.isSideRequest ? undefined : await storedHistory(engine, before, room, warnings);
  const shown = (history: History): Fields[] => arrange(earlier, history, stored?.start ?? 0);
  const excess = (history: History): number => (tokensIn(shown(history)) - pinnedTokens) / forHistory;
  const history =
    stored && forHistory > 0
      ? await compactedHistory(engine, stored.conversation, room - reserve, excess)
      : undefined;
  if (stored && !history) warnings.push("There was no room for a digest of the older messages.");
  const recent = history ? shown(history) : newestThatFit(earlier, forHistory);

  const turns = [...recent, ...step];
  const place = turns.findLastIndex(({ role }) => role === "user");
  const left = Math.min(RECALL.most, room - tokensIn(recent) - stepTokens) - insertedTokens();
  const recalled =
    stored && history && question && left > 0
      ? await recallFor(engine, stored.conversation, history, question, left)
      : "";
  const sent = withRecalled(turns, place, recalled);
  return {
    messages: [...system.before, ...sent, ...system.after],
    tokens: fixed + tokensIn(sent),
    hasRecalled: recalled !== "",
    warnings,
  };
}

/** Undefined if no digest is small enough. `excess` tells how many times its room a history takes. */
async function compactedHistory(
  engine: Engine,
  conversation: Conversation,
  budget: number,
  excess: (history: History) => number,
): Promise<History | undefined> {
  // An LLM needs a head start, which the engine gives it once it knows the budget.
  if (engine.models.llm) await rememberBudget(engine, conversation, budget);
  try {
    return await fittingHistory(
      engine,
      conversation,
      { budget, trigger: TRIGGER_SHARE * budget },
      excess,
      false,
    );
  } catch (error) {
    if (asCarryoverError(error).code === "invalid_argument") return undefined;
    throw error;
  }
}

/** The current step's messages. A huge one is stored first, so that what is left of it can name the whole. */
async function fitStep(
  engine: Engine,
  chat: Chat,
  start: number,
  room: number,
  warnings: string[],
): Promise<Fields[]> {
  const step = chat.entries.slice(start);
  const messages = step.map(({ message }) => message);
  if (entryTokens(step) <= STEP.most * room) return messages;
  if (!chat.isSideRequest) warnings.push(...(await recordEntries(engine, chat.entries)).warnings);
  const { last } = await locate(engine.store, chat.entries);
  const storedIds = [];
  for (const { id } of step)
    storedIds.push(last && (await messagesFromSource(engine.store, last.conversation.key, id))[0]?.id);
  return shortenStep(messages, storedIds, STEP.shortened * room);
}

/** The conversation that holds some entries, as it was when they were its last, and how many entries come before it.
 *  Undefined if there are none, or if they were forgotten. */
async function storedHistory(
  engine: Engine,
  entries: readonly Entry[],
  room: number,
  warnings: string[],
): Promise<{ conversation: Conversation; start: number } | undefined> {
  /** The segments from the first that goes beyond a short opening. */
  const segmentsIn = async (store: Store, located?: Located): Promise<PlacedSegment[]> => {
    const { last } = located ?? (await locate(store, entries));
    const all = last ? await lineage(store, entries, last) : [];
    const first = all.findLastIndex(
      ({ start }) => entryTokens(entries.slice(0, start)) <= OPENING_SHARE * room,
    );
    return all.slice(Math.max(0, first));
  };

  const located = await locate(engine.store, entries);
  const isStored = located.known === entries.length;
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
  const isShort = entryTokens(entries.slice(0, segment.start)) <= OPENING_SHARE * room;
  return {
    conversation: { ...segment.conversation, message_count: segment.end },
    start: isShort ? segment.start : 0,
  };
}
