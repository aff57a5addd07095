import type { Engine } from "../../archive/engine.js";
import { HOUR } from "../../core/clock.js";
import type { Config } from "../../core/config.js";
import { answeredSince, earlierFromPerson, type Received } from "../../store/mesh.js";
import { STALE_MILLISECONDS } from "../receiver.js";
import { isCommand } from "./commands.js";

// Decides whether the bot may answer a message that was addressed to it.

type BotSettings = Config["mesh"]["bot"];

/** An away notice is the same text every time. A person who got no answer may well ask three times. */
const MOST_REPEATS = 3;
/** Another bot may vary its words, but it replies faster than a person types, round after round. */
const MOST_QUICK_ROUNDS = 10;
/** A round is quick if it takes this long at most, beside the bot's own delay. */
const QUICK_ROUND_SECONDS = 20;

/** `text` is the message without the mention of the bot. */
export async function mayAnswer(
  { store, config, clock }: Engine,
  message: Received,
  text: string,
): Promise<boolean> {
  const now = clock();
  if (message.received_at <= now - STALE_MILLISECONDS) return false;
  const settings = config.mesh.bot;
  const earlier = await earlierFromPerson(store, message, now - HOUR);
  if (isInCooldown(message, earlier[0], settings)) return false;

  const answeredBefore = earlier.filter(({ bot }) => bot === "answered");
  // People test their range by sending !ping again and again.
  if (!isCommand(text) && isRepeatedNotice(message, answeredBefore)) return false;
  if (isQuickExchange(message, answeredBefore, settings)) return false;

  const answered = await answeredSince(store, now - HOUR);
  const ofSender = answered.filter(({ person }) => person === message.person);
  return answered.length < settings.hourly_cap && ofSender.length < settings.sender_hourly_cap;
}

/** On a channel, a person's talk with others does not start the cooldown. */
function isInCooldown(message: Received, previous: Received | undefined, settings: BotSettings): boolean {
  if (!previous || (message.direct === 0 && previous.bot !== "answered")) return false;
  return Math.abs(message.received_at - previous.received_at) < 1000 * settings.cooldown_seconds;
}

/** Whether the last few messages that the bot answered all said the same as this one. */
function isRepeatedNotice(message: Received, answered: readonly Received[]): boolean {
  if (answered.length < MOST_REPEATS) return false;
  return answered.slice(0, MOST_REPEATS).every(({ text }) => text === message.text);
}

/** Whether this message follows a long run of quick rounds. One pause ends the run, so a person who is taken
 *  for a machine is answered again on the next try. */
function isQuickExchange(message: Received, answered: readonly Received[], settings: BotSettings): boolean {
  if (answered.length < MOST_QUICK_ROUNDS) return false;
  const longestRound = 1000 * (settings.max_delay_seconds + QUICK_ROUND_SECONDS);
  const later = [message, ...answered];
  return answered
    .slice(0, MOST_QUICK_ROUNDS)
    .every((each, index) => (later[index]?.received_at ?? 0) - each.received_at < longestRound);
}
