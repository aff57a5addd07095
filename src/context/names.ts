import type { Conversation } from "../core/types.js";
import { streamMessages } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { findNameTally } from "../store/summaries.js";
import type { Tables } from "../store/tables.js";
import { messageText } from "../text/message-text.js";
import { namesIn } from "../text/names.js";
import { countTokens } from "../text/tokens.js";

// Ranks the file paths and identifiers ("names") of a conversation by how often and how recently they were
// used. A compacted context lists the top names that its text no longer shows.

/** What one mention adds to a name's score, by where the mention is. */
const WEIGHTS = { call: 4, prose: 3, output: 1 };
const HALF_LIFE_MESSAGES = 100;
const MAX_TALLIED_NAMES = 3000;
/** Messages further back than this have almost no weight left, and are not read. */
const MAX_READ_MESSAGES = 2000;

export type NameTally = Tables["name_tallies"];

/** Updates the ranking of a conversation's names up to its last message. Only new messages are read. */
export async function tallyNames(
  store: Store,
  { key, message_count: end }: Conversation,
): Promise<NameTally> {
  const stored = await findNameTally(store, key);
  if (stored?.position === end) return stored;
  // A stored tally that goes past `end` is not used, because it counts names from messages after `end`.
  const reusable = stored && stored.position < end ? stored : undefined;
  const decayAt = (position: number): number => 0.5 ** ((end - position) / HALF_LIFE_MESSAGES);
  const start = reusable?.position ?? 0;
  const scores = new Map(
    (JSON.parse(reusable?.tally ?? "[]") as [string, number][]).map(([name, score]) => [
      name,
      score * decayAt(start),
    ]),
  );
  for await (const message of streamMessages(store, key, Math.max(start, end - MAX_READ_MESSAGES), end)) {
    if (message.echo || !message.trusted) continue;
    const add = (text: string, weight: number): void => {
      for (const name of namesIn(text))
        scores.set(name, (scores.get(name) ?? 0) + weight * decayAt(message.position));
    };
    add(message.content, message.role === "tool" ? WEIGHTS.output : WEIGHTS.prose);
    add(messageText({ content: "", tool_calls: message.tool_calls }), WEIGHTS.call);
  }
  const ranked = [...scores].sort((a, b) => b[1] - a[1]).slice(0, MAX_TALLIED_NAMES);
  return {
    conversation_key: key,
    position: end,
    tally: JSON.stringify(ranked.map(([name, score]) => [name, Number(score.toPrecision(3))])),
  };
}

/** Returns the top-ranked names that the text `shown` lacks, within a budget. `measure` sets the budget's
 *  unit. */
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
