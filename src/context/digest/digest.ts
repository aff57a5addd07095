import type { Engine } from "../../archive/engine.js";
import { type MessageRange, turnsBackwards } from "../../archive/recent-turns.js";
import { turnId } from "../../core/ids.js";
import { folderOf } from "../../core/project.js";
import type { Conversation } from "../../core/types.js";
import { requestsBetween } from "../../store/messages.js";
import { terms } from "../../text/terms.js";
import { formatDay, type Zone } from "../../text/time.js";
import { countTokens } from "../../text/tokens.js";
import { changedFiles, type Turn } from "../../turns/turns.js";
import { skimmedNotes } from "../skim.js";
import { summarize } from "../summarize.js";
import { type Entry, turnEntries } from "./entries.js";
import { type DigestTurn, type Measure, minimumTurnSize, writeDigest } from "./write.js";

// A digest summarizes an agent's work turn by turn, without an LLM: each request, what was done, and the
// outcome. `write.ts` shows an example.

export interface DigestOptions {
  budget: number;
  /** The function that measures the text against the budget. The default counts tokens. */
  measure?: Measure;
  /** What the caller most wants kept. */
  focus?: string;
}

/** If there are too many turns to list, this share of the budget goes to a summary of the oldest requests. */
const OLDEST_SHARE = 0.2;
const FOCUS_WEIGHT = 8;

/** Collects the digest entries of a conversation's turns. The turns must be added from the newest to the
 *  oldest. */
export class DigestTurns {
  readonly #newestFirst: (DigestTurn & { position: number })[] = [];
  readonly #changedLater = new Set<string>();
  readonly #focus: ReadonlySet<string>;
  #nextRequest: string | undefined;

  constructor(
    private readonly project: string | null,
    private readonly zone: Zone,
    focus = "",
  ) {
    this.#focus = new Set(terms(focus));
  }

  addEarlier(turn: Turn): DigestTurn {
    const [{ id, timestamp, position }] = turn.messages;
    const context = {
      project: this.project,
      nextRequest: this.#nextRequest,
      changedLater: this.#changedLater,
    };
    const entries = turnEntries(turn, context);
    if (this.#focus.size > 0) this.#boostFocus(entries);
    const added = { id: turnId(id), day: formatDay(timestamp, this.zone), entries, position };
    this.#newestFirst.push(added);
    this.#nextRequest = turn.request?.content;
    for (const path of changedFiles(turn)) this.#changedLater.add(path);
    return added;
  }

  get inOrder(): (DigestTurn & { position: number })[] {
    return this.#newestFirst.toReversed();
  }

  #boostFocus(entries: readonly Entry[]): void {
    for (const piece of entries.flatMap(({ pieces }) => pieces)) {
      if (typeof piece.worth === "number" && terms(piece.text).some((term) => this.#focus.has(term)))
        piece.worth = FOCUS_WEIGHT * Math.max(1, piece.worth);
    }
  }
}

/** Returns the digest of a range of a conversation. It reads only as many turns as the budget could list. */
export async function readDigest(
  { store, config }: Engine,
  conversation: Conversation,
  range: MessageRange,
  { budget, measure = countTokens, focus = "" }: DigestOptions,
): Promise<string> {
  const collected = new DigestTurns(folderOf(conversation), config.timezone, focus);
  let minimumSize = 0;
  for await (const turn of turnsBackwards(store, range)) {
    minimumSize += minimumTurnSize(collected.addEarlier(turn), measure);
    if (minimumSize > budget) break;
  }
  const turns = collected.inOrder;
  const fullDigest = minimumSize > budget ? undefined : writeDigest(turns, budget, measure);
  if (fullDigest?.omitted === 0) return fullDigest.text;

  const newest = writeDigest(turns, (1 - OLDEST_SHARE) * budget, measure);
  const end = turns[newest.omitted]?.position ?? range.end;
  const heading = `[From the requests in messages ${range.start + 1}-${end}]`;
  const requests = await requestsBetween(store, range.conversation_key, range.start, end);
  const notes = skimmedNotes(requests, config.timezone, focus);
  const room = budget - measure(`${heading}\n\n${newest.text}`);
  // `summarize` counts tokens, but `room` may be in bytes. So the token limit is lowered until the summary
  // fits.
  let tokens = room;
  while (tokens > 0) {
    const oldestSummary = summarize(notes, tokens, focus);
    if (measure(oldestSummary) <= room)
      return [heading, oldestSummary, newest.text].filter(Boolean).join("\n");
    tokens = Math.floor((0.95 * tokens * room) / measure(oldestSummary));
  }
  return newest.text;
}
