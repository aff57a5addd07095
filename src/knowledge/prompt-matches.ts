import type { Engine } from "../archive/engine.js";
import { unique } from "../core/lists.js";
import { isUndoneItem } from "../search/items.js";
import { findMatches } from "../search/matches.js";
import { findConversation } from "../store/conversations.js";
import { clip, oneLine } from "../text/fit.js";
import { speaker } from "../text/message-text.js";
import { terms } from "../text/terms.js";
import { formatDay } from "../text/time.js";
import { asRecalled } from "./recalled.js";

/** A strong match has at least this many of the prompt's terms, and at least this share of them. The limits
 *  were set by judgement. They are strict because nobody asked for these hits, so a wrong hit is worse than a
 *  missing one. */
const STRONG_MATCH = { terms: 2, share: 0.6 };
const MAX_MATCHES = 3;
const PROMPT_CHARACTERS = 2000;
const QUOTE_CHARACTERS = 600;

/** Returns a text with the messages of other conversations that strongly match a prompt, or undefined if none
 *  does. */
export async function promptMatches(
  engine: Engine,
  prompt: string,
  conversationId: string,
): Promise<string | undefined> {
  const query = prompt.slice(0, PROMPT_CHARACTERS);
  const promptTerms = unique(terms(query));
  if (promptTerms.length < STRONG_MATCH.terms) return undefined;
  const currentConversation = await findConversation(engine.store, conversationId);
  const { matches } = await findMatches(engine, { query, kind: "message", limit: 20 });
  const lines = matches.flatMap(({ item, passage }) => {
    const { message, text } = item;
    if (isUndoneItem(item)) return [];
    if (!message?.trusted || message.role === "tool" || message.conversation_key === currentConversation?.key)
      return [];
    const passageText = text.slice(passage.start_offset, passage.end_offset);
    const passageTerms = new Set(terms(passageText));
    const sharedTermCount = promptTerms.filter((term) => passageTerms.has(term)).length;
    if (sharedTermCount < Math.max(STRONG_MATCH.terms, STRONG_MATCH.share * promptTerms.length)) return [];
    const day = formatDay(message.timestamp, engine.config.timezone);
    return `- ${day}, ${speaker(message)}: ${clip(oneLine(passageText), QUOTE_CHARACTERS)} [${message.id}]`;
  });
  return lines.length > 0
    ? asRecalled(["Earlier messages that match this prompt:", ...lines.slice(0, MAX_MATCHES)])
    : undefined;
}
