import type { Engine } from "../archive/engine.js";
import { recalledText } from "../context/formats.js";
import type { History } from "../context/history.js";
import { recall } from "../context/recall.js";
import { sum, unique } from "../core/lists.js";
import type { Conversation, Message } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { terms } from "../text/terms.js";
import { countTokens } from "../text/tokens.js";
import { contentOf, type Entry } from "./entries.js";

// Recalled text costs a small model time, and ends the part of the prompt that it has cached. So text is recalled only
// where a compacted message has more to do with the question than any that the model sees anyway.

/** The best recalled message must have this share of a question's terms, or this many of them. */
const MATCH = { share: Number(process.env.SHARE ?? 0.25), terms: Number(process.env.TERMS ?? 4) };
const QUERY_CHARACTERS = 2000;
const REMEMBERED = 200;

/** What each question recalled. Every step of a tool loop is given the same text, so that the cache holds. */
const recalledBefore = new Map<string, string>();

/** The text that a question brings back from the compacted messages, in at most `room` tokens. It may be empty. */
export async function recallFor(
  engine: Engine,
  conversation: Conversation,
  history: History,
  question: Entry,
  room: number,
): Promise<string> {
  const name = [
    engine.home.folder,
    conversation.key,
    conversation.revision,
    history.summaries.at(-1)?.id,
    question.id,
  ].join();
  const earlier = recalledBefore.get(name);
  if (earlier !== undefined && countTokens(earlier) <= room) return earlier;

  const query = queryOf(contentOf(question.message));
  const wanted = unique(terms(query));
  const matched = (message: Message): number => {
    const held = new Set(terms(`${message.name ?? ""} ${messageText(message)}`));
    return sum(wanted, (term) => Number(held.has(term)));
  };
  const most = (messages: readonly Message[]): number => Math.max(0, ...messages.map(matched));
  const recalled = wanted.length > 0 ? await recall(engine, conversation, history, query, room) : [];
  const best = most(recalled);
  const isNeeded =
    best >= Math.min(MATCH.terms, MATCH.share * wanted.length) &&
    best >=
      Number(process.env.TIE ?? 1) + most(history.live.filter(({ source_id }) => source_id !== question.id));

  const zone = engine.config.timezone;
  while (isNeeded && recalled.length > 0 && countTokens(recalledText(recalled, zone)) > room) recalled.pop();
  const text = isNeeded ? recalledText(recalled, zone) : "";
  if (recalledBefore.size >= REMEMBERED) recalledBefore.clear();
  recalledBefore.set(name, text);
  return text;
}

/** Of a long paste, the question is at one end. */
function queryOf(text: string): string {
  const half = QUERY_CHARACTERS / 2;
  return text.length <= QUERY_CHARACTERS ? text : `${text.slice(0, half)}\n${text.slice(-half)}`;
}
