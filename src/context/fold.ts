import { newId } from "../core/ids.js";
import { chunks, sum } from "../core/lists.js";
import type { Message, Summary } from "../core/types.js";
import type { Zone } from "../text/time.js";
import { type Folded, type History, messageTokens, summaryTokens } from "./history.js";
import { messageNotes, type Note, readNotes } from "./notes.js";
import { summarize } from "./summarize.js";
import { validationScore } from "./validation.js";

/** The share of the target that goes to the newest messages, word for word. */
const LIVE_SHARE = 0.5;
/** The newest message alone may take more: without it the model cannot go on. */
const LAST_MESSAGE_SHARE = 0.8;
/** The most that a node over messages covers, so that `expand` shows them on one page. */
const SPAN = { tokens: 3000, messages: 48 };
const CHILDREN = 8;
/** A node that is condensed at once still keeps this share of its input, to be worth expanding. */
const MIN_SHARE = 0.2;
/** A summary's id and range, at their longest. */
const HEADING_TOKENS = 36;

type Stretch = Omit<Summary, "id" | "content" | "depth" | "child_ids">;

/** Folds the older part of a history into summaries until the whole takes at most `target` tokens, or
 *  is one summary with nothing but its id. It changes nothing and stores nothing. */
export function fold(history: History, target: number, zone: Zone, focus = ""): Folded {
  const cut = cutPoint(history.live, target);
  const [older, live] = [history.live.slice(0, cut), history.live.slice(cut)];
  const room = target - sum(live, messageTokens);
  const total = sum(history.summaries, (summary) => summary.source_tokens) + sum(older, messageTokens);
  const created: Summary[] = [];

  const create = (
    parts: readonly Stretch[],
    children: readonly Summary[],
    notes: Note[],
    atLeast: number,
  ): Summary => {
    const stretch = join(parts);
    const share = (room * stretch.source_tokens) / total - HEADING_TOKENS;
    const summary = {
      ...stretch,
      id: newId("sum"),
      depth: Math.max(-1, ...children.map(({ depth }) => depth)) + 1,
      child_ids: children.map(({ id }) => id),
      content: summarize(notes, Math.max(share, atLeast), focus),
    };
    created.push(summary);
    return summary;
  };

  const spans = splitIntoSpans(older).map((span) => ({
    parts: span.map(stretchOf),
    notes: span.flatMap((message) => messageNotes(message, zone)),
  }));
  const alone = spans.length === 1 && history.summaries.length === 0;
  let summaries = [
    ...history.summaries,
    ...spans.map(({ parts, notes }) =>
      create(parts, [], notes, alone ? 0 : MIN_SHARE * Math.min(SPAN.tokens, join(parts).source_tokens)),
    ),
  ];
  while (sum(summaries, summaryTokens) > room && (summaries.length > 1 || summaries[0]?.content)) {
    const groups = chunks(summaries, Math.ceil(summaries.length / Math.ceil(summaries.length / CHILDREN)));
    summaries = groups.map((group) => {
      const notes = group.flatMap(({ content }) => readNotes(content));
      return create(group, group, notes, groups.length === 1 ? 0 : MIN_SHARE * sum(group, summaryTokens));
    });
    if (groups.length === 1) break;
  }

  const source = [
    ...history.summaries.flatMap(({ content }) => readNotes(content)),
    ...spans.flatMap(({ notes }) => notes),
  ];
  const validation_score = validationScore(source, summaries.map(({ content }) => content).join("\n"));
  return { summaries, live, created, validation_score };
}

/** Where the messages that stay begin. Providers reject a tool result whose call is missing, so a cut
 *  never falls between the two. */
function cutPoint(messages: readonly Message[], target: number): number {
  let cut = messages.length;
  let tokens = 0;
  for (const [index, message] of [...messages.entries()].reverse()) {
    tokens += messageTokens(message);
    const share = cut === messages.length ? LAST_MESSAGE_SHARE : LIVE_SHARE;
    if (tokens > Math.min(target * share, target - HEADING_TOKENS)) break;
    if (message.role !== "tool") cut = index;
  }
  return cut;
}

function splitIntoSpans(messages: readonly Message[]): Message[][] {
  const spans: Message[][] = [];
  let tokens = 0;
  for (const message of messages) {
    const span = spans.at(-1);
    const cost = messageTokens(message);
    const fits = span && tokens + cost <= SPAN.tokens && span.length < SPAN.messages;
    if (span && (fits || message.role === "tool")) span.push(message);
    else spans.push([message]);
    tokens = spans.at(-1) === span ? tokens + cost : cost;
  }
  return spans;
}

function stretchOf(message: Message): Stretch {
  const { conversation_key, position, timestamp } = message;
  const range = {
    start_position: position,
    end_position: position + 1,
    started_at: timestamp,
    ended_at: timestamp,
  };
  return { conversation_key, ...range, source_tokens: messageTokens(message) };
}

function join(parts: readonly Stretch[]): Stretch {
  const over = (pick: (a: number, b: number) => number, field: keyof Stretch): number =>
    parts.map((part) => part[field]).reduce((a, b) => pick(a, b));
  return {
    conversation_key: over(Math.min, "conversation_key"),
    start_position: over(Math.min, "start_position"),
    end_position: over(Math.max, "end_position"),
    started_at: over(Math.min, "started_at"),
    ended_at: over(Math.max, "ended_at"),
    source_tokens: sum(parts, (part) => part.source_tokens),
  };
}
