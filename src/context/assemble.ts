import type { Engine } from "../archive/engine.js";
import { invalidArgument } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { type Conversation, DEFAULT_CONVERSATION, type Message } from "../core/types.js";
import { findMatches } from "../search/search.js";
import { findConversation } from "../store/conversations.js";
import { findCompaction } from "../store/summaries.js";
import { fold } from "./fold.js";
import { type Rendered, render } from "./formats.js";
import { type History, loadHistory, messageTokens, type Parts, saveFold } from "./history.js";
import { usableTokens } from "./models.js";
import type { Format, Style } from "./options.js";

export interface ContextRequest {
  conversation_id?: string | undefined;
  query?: string | undefined;
  max_tokens?: number | undefined;
  format?: Format | undefined;
  style?: Style | undefined;
  system_prompt?: string | undefined;
  model?: string | undefined;
}

export interface Context extends Rendered {
  /** The tokens of each part, which add up to `tokens`. */
  breakdown: { system_prompt: number; summaries: number; recent: number; recalled: number };
  note?: string;
}

const DEFAULT_BUDGET = 8000;
/** A fold leaves this much of the room taken, so that many turns pass before the next one. */
const FILL_AFTER_FOLD = 0.6;
/** The room kept for what a query brings back. */
const RECALL_SHARE = 0.3;
/** A version made for a budget under this share of the one asked for would waste the difference. */
const REUSE_SHARE = 0.75;
/** For the fields around the messages. */
const ENVELOPE_CHARACTERS = 200;

const NOTHING: Omit<Parts, "system_prompt"> = { summaries: [], live: [], recalled: [] };

export async function contextForNextTurn(engine: Engine, request: ContextRequest): Promise<Context> {
  const { format = "openai", style = "structured", system_prompt = "", query } = request;
  const conversation = await findConversation(engine.store, request.conversation_id ?? DEFAULT_CONVERSATION);
  const budget = Math.min(
    request.max_tokens ?? DEFAULT_BUDGET,
    usableTokens(request.model ?? conversation?.model ?? "") ?? Infinity,
  );
  const show = (parts: Partial<Parts>): Rendered =>
    render({ system_prompt, ...NOTHING, ...parts }, format, style, engine.config.timezone);
  // A caller that chose no size is also promised a result of limited length.
  const size = (parts: Partial<Parts>): number => {
    const rendered = show(parts);
    const length = request.max_tokens ? 0 : JSON.stringify(rendered).length + ENVELOPE_CHARACTERS;
    return Math.max(rendered.tokens, (budget * length) / LIMITS.resultCharacters);
  };

  const room = budget - size({});
  if (room < LIMITS.minContextTokens) {
    throw invalidArgument(
      `system_prompt takes ${show({}).tokens} of the ${budget} tokens, and the history needs at least ${LIMITS.minContextTokens}. Raise max_tokens or shorten it.`,
    );
  }
  const reserve = query ? Math.min(room * RECALL_SHARE, room - LIMITS.minContextTokens) : 0;
  const fits = (history: History): boolean =>
    size(history) <= budget - (history.summaries.length > 0 ? reserve : 0);
  const history = conversation
    ? await fittingHistory(engine, conversation, budget, room - reserve, fits)
    : NOTHING;

  const recalled: Message[] = [];
  let left = budget - size(history);
  for (const message of conversation && query
    ? await findRelated(engine, conversation, history, query)
    : []) {
    if (messageTokens(message) > left) continue;
    const after = budget - size({ ...history, recalled: inOrder([...recalled, message]) });
    if (after < 0) continue;
    recalled.push(message);
    left = after;
  }

  const rendered = show({ ...history, recalled: inOrder(recalled) });
  const [bare, summarised, stable] = [show({}), show({ summaries: history.summaries }), show(history)];
  return {
    ...rendered,
    breakdown: {
      system_prompt: bare.tokens,
      summaries: summarised.tokens - bare.tokens,
      recent: stable.tokens - summarised.tokens,
      recalled: rendered.tokens - stable.tokens,
    },
    ...(!conversation && { note: "Nothing is recorded under this conversation_id yet." }),
  };
}

/** The history as last compacted, folded further if it does not fit. The fold is stored, so that every
 *  summary id shown can be expanded and the next context starts with the same text. */
async function fittingHistory(
  engine: Engine,
  conversation: Conversation,
  budget: number,
  room: number,
  fits: (history: History) => boolean,
): Promise<History> {
  const compaction = await findCompaction(engine.store, conversation.key, {
    min_budget: Math.floor(budget * REUSE_SHARE),
  });
  const before = await loadHistory(engine.store, conversation, compaction);
  if (fits(before)) return before;
  // A format adds labels and stand-ins that a fold does not count, so a tighter try can be needed.
  for (let target = room * FILL_AFTER_FOLD; ; target *= FILL_AFTER_FOLD) {
    const after = fold(before, target, engine.config.timezone);
    if (fits(after)) {
      await saveFold(engine, conversation, [before, after], { strategy: "budget", budget });
      return { summaries: after.summaries, live: after.live };
    }
    if (target < 1) throw invalidArgument(`No context fits in ${budget} tokens. Raise max_tokens.`);
  }
}

/** The summarised messages that best match the query. */
async function findRelated(
  engine: Engine,
  conversation: Conversation,
  history: History,
  query: string,
): Promise<Message[]> {
  const end = history.summaries.at(-1)?.end_position;
  if (end === undefined || !query.trim()) return [];
  const { matches } = await findMatches(engine, {
    query,
    conversation_id: conversation.id,
    kind: "message",
    limit: LIMITS.searchHits,
  });
  return matches.flatMap(({ item }) => (item.message && item.message.position < end ? [item.message] : []));
}

function inOrder(messages: readonly Message[]): Message[] {
  return messages.toSorted((a, b) => a.position - b.position);
}
