import type { Conversation } from "../core/types.js";
import { streamMessages } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { findNameTally } from "../store/summaries.js";
import type { Tables } from "../store/tables.js";
import { messageText } from "../text/message-text.js";
import { namesIn } from "../text/names.js";
import { countTokens } from "../text/tokens.js";

/** What a message adds to a name's use, by where it holds it. */
const USE = { call: 4, said: 3, output: 1 };
const HALF_LIFE_MESSAGES = 100;
const KEPT_NAMES = 3000;
/** Messages before these many have no weight left. */
const READ_MESSAGES = 2000;

export type NameTally = Tables["name_tallies"];

/** Brings the ranking of a conversation's names up to its last message. Only new messages are read. */
export async function tallyNames(
  store: Store,
  { key, message_count: end }: Conversation,
): Promise<NameTally> {
  const stored = await findNameTally(store, key);
  if (stored?.position === end) return stored;
  // One that was counted further has names from messages that the caller leaves out.
  const earlier = stored && stored.position < end ? stored : undefined;
  const faded = (position: number): number => 0.5 ** ((end - position) / HALF_LIFE_MESSAGES);
  const start = earlier?.position ?? 0;
  const scores = new Map(
    (JSON.parse(earlier?.tally ?? "[]") as [string, number][]).map(([name, score]) => [
      name,
      score * faded(start),
    ]),
  );
  for await (const message of streamMessages(store, key, Math.max(start, end - READ_MESSAGES), end)) {
    if (message.echo || !message.trusted) continue;
    const add = (text: string, use: number): void => {
      for (const name of namesIn(text))
        scores.set(name, (scores.get(name) ?? 0) + use * faded(message.position));
    };
    add(message.content, message.role === "tool" ? USE.output : USE.said);
    add(messageText({ content: "", tool_calls: message.tool_calls }), USE.call);
  }
  const ranked = [...scores].sort((a, b) => b[1] - a[1]).slice(0, KEPT_NAMES);
  return {
    conversation_key: key,
    position: end,
    tally: JSON.stringify(ranked.map(([name, score]) => [name, Number(score.toPrecision(3))])),
  };
}

/** The most used names that `shown` lacks, within a budget that is in tokens unless `measure` says otherwise. */
export function listNames(
  { tally }: NameTally,
  shown: string,
  budget: number,
  measure: (text: string) => number = countTokens,
): string {
  const visible = namesIn(shown);
  const listed: string[] = [];
  let left = budget;
  for (const [name] of JSON.parse(tally) as [string, number][]) {
    if (visible.has(name)) continue;
    left -= measure(` ${name}`);
    if (left < 0) break;
    listed.push(name);
  }
  return listed.join(" ");
}
