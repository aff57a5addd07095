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

/** Nobody asked for these hits, so a wrong one costs more than a missing one. A strong match holds this
 *  many of the prompt's terms, and this share of them. Both were set by judgement. */
const STRONG = { terms: 2, share: 0.6 };
const MATCHES = 3;
const PROMPT_CHARACTERS = 2000;
const QUOTE_CHARACTERS = 600;

/** What other conversations say that strongly matches a prompt, or undefined if none does. */
export async function promptMatches(
  engine: Engine,
  prompt: string,
  conversationId: string,
): Promise<string | undefined> {
  const query = prompt.slice(0, PROMPT_CHARACTERS);
  const wanted = unique(terms(query));
  if (wanted.length < STRONG.terms) return undefined;
  const own = await findConversation(engine.store, conversationId);
  const { matches } = await findMatches(engine, { query, kind: "message", limit: 20 });
  const lines = matches.flatMap(({ item, passage }) => {
    const { message, text } = item;
    if (isUndoneItem(item)) return [];
    if (!message?.trusted || message.role === "tool" || message.conversation_key === own?.key) return [];
    const said = text.slice(passage.start_offset, passage.end_offset);
    const held = new Set(terms(said));
    const shared = wanted.filter((term) => held.has(term)).length;
    if (shared < Math.max(STRONG.terms, STRONG.share * wanted.length)) return [];
    const day = formatDay(message.timestamp, engine.config.timezone);
    return `- ${day}, ${speaker(message)}: ${clip(oneLine(said), QUOTE_CHARACTERS)} [${message.id}]`;
  });
  return lines.length > 0
    ? asRecalled(["Earlier messages that match this prompt:", ...lines.slice(0, MATCHES)])
    : undefined;
}
