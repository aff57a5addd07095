import type { Engine } from "../../archive/engine.js";
import { HOUR } from "../../core/clock.js";
import type { Config } from "../../core/config.js";
import { answeredSince, earlierFromPerson, type Received } from "../../store/mesh.js";
import { STALE_AFTER_MS } from "../receiver.js";
import { isCommand } from "./commands.js";

// The bot's rate limits. They save airtime, and keep the bot from talking endlessly to another bot or to an
// automatic reply.

type BotSettings = Config["mesh"]["bot"];

/** The bot answers the same text at most this many times in a row. The limit stops an automatic away notice,
 *  which repeats its text forever. It is not lower, because a person who got no answer may well ask three
 *  times. */
const MAX_IDENTICAL_MESSAGES = 3;
/** The bot stops answering after this many quick rounds in a row. A round is one message and its answer.
 *  Another bot may vary its words, but it keeps replying faster than a person types. */
const MAX_QUICK_ROUNDS = 10;
/** A round is quick if it takes less than this time plus the bot's own longest delay. */
const QUICK_ROUND_SECONDS = 20;

/** Returns whether the limits allow an answer to a message that is addressed to the bot. `text` is the
 *  message without the bot's @name. */
export async function mayAnswer(
  { store, config, clock }: Engine,
  message: Received,
  text: string,
): Promise<boolean> {
  const now = clock();
  if (message.received_at <= now - STALE_AFTER_MS) return false;
  const settings = config.mesh.bot;
  const earlier = await earlierFromPerson(store, message, now - HOUR);
  if (isInCooldown(message, earlier[0], settings)) return false;

  const answeredBefore = earlier.filter(({ bot }) => bot === "answered");
  // Commands may repeat, because people test their radio's range by sending !ping again and again.
  if (!isCommand(text) && isRepeatedNotice(message, answeredBefore)) return false;
  if (isQuickExchange(message, answeredBefore, settings)) return false;

  const answeredLastHour = await answeredSince(store, now - HOUR);
  const answeredForSender = answeredLastHour.filter(({ person }) => person === message.person);
  return (
    answeredLastHour.length < settings.hourly_cap && answeredForSender.length < settings.sender_hourly_cap
  );
}

/** Returns whether the message came too soon after the person's previous message. On a channel, the previous
 *  message counts only if the bot answered it, since people there also talk to each other. */
function isInCooldown(message: Received, previous: Received | undefined, settings: BotSettings): boolean {
  if (!previous || (message.direct === 0 && previous.bot !== "answered")) return false;
  return Math.abs(message.received_at - previous.received_at) < 1000 * settings.cooldown_seconds;
}

/** Returns whether the last few messages that the bot answered all have the same text as this message. */
function isRepeatedNotice(message: Received, answered: readonly Received[]): boolean {
  if (answered.length < MAX_IDENTICAL_MESSAGES) return false;
  return answered.slice(0, MAX_IDENTICAL_MESSAGES).every(({ text }) => text === message.text);
}

/** Returns whether this message follows a long series of quick rounds. A single pause ends the series, so a
 *  person who was mistaken for a bot is answered again after a pause. */
function isQuickExchange(message: Received, answered: readonly Received[], settings: BotSettings): boolean {
  if (answered.length < MAX_QUICK_ROUNDS) return false;
  const maxRoundMs = 1000 * (settings.max_delay_seconds + QUICK_ROUND_SECONDS);
  // `answered` has the newest message first, so `followers[index]` is the message that came after
  // `answered[index]`.
  const followers = [message, ...answered];
  return answered
    .slice(0, MAX_QUICK_ROUNDS)
    .every((earlier, index) => (followers[index]?.received_at ?? 0) - earlier.received_at < maxRoundMs);
}
