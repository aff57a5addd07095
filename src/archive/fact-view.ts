import type { Entity, Fact } from "../core/types.js";
import { findFact, sourcesOf } from "../store/facts.js";
import { eventDate } from "../text/event-dates.js";
import { clip } from "../text/fit.js";
import { formatTime } from "../text/time.js";
import type { Engine } from "./engine.js";

export interface FactView {
  fact_kind: Fact["kind"];
  key: string | null;
  project: string | null;
  timestamp: string;
  /** The day, or the days, that an event speaks of. */
  event_date?: string;
  confidence: number;
  current: boolean;
  entities: Entity[];
  /** The latest messages that state it. */
  source_ids: string[];
  /** The values that it superseded, the latest first. */
  history: { id: string; timestamp: string; content: string }[];
}

const LISTED = 10;

export async function viewFact({ store, config }: Engine, fact: Fact): Promise<FactView> {
  const { kind, topic, project, confidence, current, entities } = fact;
  const history: FactView["history"] = [];
  for (
    let old = await findFact(store, fact.superseded_id ?? "");
    old && history.length < LISTED;
    old = await findFact(store, old.superseded_id ?? "")
  )
    history.push({
      id: old.id,
      timestamp: formatTime(old.stated_at, config.timezone),
      content: clip(old.content, 200),
    });
  const event_date = eventDate(fact, config.timezone);
  const source_ids = (await sourcesOf(store, fact.key)).slice(-LISTED);
  return {
    fact_kind: kind,
    key: topic,
    project,
    timestamp: formatTime(fact.stated_at, config.timezone),
    ...(event_date && { event_date }),
    confidence,
    current,
    entities,
    source_ids,
    history,
  };
}
