import type { Engine } from "../archive/engine.js";
import { DAY } from "../core/clock.js";
import type { Fact } from "../core/types.js";
import { factScore } from "../search/facts.js";
import { eventDate, eventPeriod } from "../text/event-dates.js";
import { clip, oneLine } from "../text/fit.js";
import { formatDay, type Zone } from "../text/time.js";

/** The longest line of a fact or a note in a briefing. */
export const QUOTE_CHARACTERS = 400;
/** An event is left out once it is this many days past. */
const EVENT_DAYS = 14;
/** How relevant each kind is when nothing has been asked yet. */
const RELEVANCE: Partial<Record<Fact["kind"], number>> = {
  preference: 1,
  decision: 0.9,
  procedure: 0.8,
  fact: 0.7,
  relationship: 0.6,
  event: 0.3,
  emotion: 0.2,
};
/** A fact that was extracted, and belongs to no project, is less likely to matter to the work at hand. */
const EXTRACTED_SHARE = 0.8;

/** The facts as the lines of a briefing, the most important first. */
export function factLines(engine: Engine, facts: readonly Fact[]): string[] {
  const zone = engine.config.timezone;
  const importance = (fact: Fact): number => {
    const share = fact.origin === "remembered" || fact.project ? 1 : EXTRACTED_SHARE;
    return factScore(engine, fact, (RELEVANCE[fact.kind] ?? 0) * share);
  };
  const isLongPast = (fact: Fact): boolean =>
    (eventPeriod(fact, zone)?.end ?? Infinity) < engine.clock() - EVENT_DAYS * DAY;
  return facts
    .filter((fact) => !isLongPast(fact))
    .sort((a, b) => importance(b) - importance(a))
    .map((fact) => factLine(fact, zone));
}

/** Two facts that may disagree are told apart by their dates. */
function factLine(fact: Fact, zone: Zone): string {
  const said = formatDay(fact.stated_at, zone);
  const event = eventDate(fact, zone);
  const dates = event ? `said ${said}, meaning ${event}` : said;
  return `- ${fact.kind}: ${clip(oneLine(fact.content), QUOTE_CHARACTERS)} (${dates})`;
}
