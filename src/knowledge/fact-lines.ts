import type { Engine } from "../archive/engine.js";
import { DAY } from "../core/clock.js";
import type { Fact } from "../core/types.js";
import { factScore } from "../search/facts.js";
import { eventDate, eventPeriod } from "../text/event-dates.js";
import { clip, oneLine } from "../text/fit.js";
import { formatDay, type Zone } from "../text/time.js";

/** The maximum length of a fact or a note in a briefing. */
export const QUOTE_CHARACTERS = 400;
/** An event is left out once it is this many days past. */
const MAX_EVENT_AGE_DAYS = 14;
/** The relevance of each kind of fact in a briefing, where there is no query to match. */
const RELEVANCE: Partial<Record<Fact["kind"], number>> = {
  preference: 1,
  decision: 0.9,
  procedure: 0.8,
  fact: 0.7,
  relationship: 0.6,
  event: 0.3,
  emotion: 0.2,
};
/** This factor lowers the relevance of an extracted fact that belongs to no project, because such a fact is
 *  less likely to matter to the current work. */
const EXTRACTED_FACTOR = 0.8;

/** Formats facts as the lines of a briefing, the most important first. */
export function factLines(engine: Engine, facts: readonly Fact[]): string[] {
  const zone = engine.config.timezone;
  const importance = (fact: Fact): number => {
    const factor = fact.origin === "remembered" || fact.project ? 1 : EXTRACTED_FACTOR;
    return factScore(engine, fact, (RELEVANCE[fact.kind] ?? 0) * factor);
  };
  const isLongPast = (fact: Fact): boolean =>
    (eventPeriod(fact, zone)?.end ?? Infinity) < engine.clock() - MAX_EVENT_AGE_DAYS * DAY;
  return facts
    .filter((fact) => !isLongPast(fact))
    .sort((a, b) => importance(b) - importance(a))
    .map((fact) => factLine(fact, zone));
}

/** Formats a fact with its date, so that a reader can tell which of two conflicting facts is the later. */
function factLine(fact: Fact, zone: Zone): string {
  const statedOn = formatDay(fact.stated_at, zone);
  const event = eventDate(fact, zone);
  const dates = event ? `said ${statedOn}, meaning ${event}` : statedOn;
  return `- ${fact.kind}: ${clip(oneLine(fact.content), QUOTE_CHARACTERS)} (${dates})`;
}
