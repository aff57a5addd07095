import type { Entity, Fact } from "../core/types.js";
import { findFact, sourcesOf } from "../store/facts.js";
import { eventDate } from "../text/event-dates.js";
import { clip } from "../text/fit.js";
import { formatTime } from "../text/time.js";
import type { Engine } from "./engine.js";

/** The fields that `expand` shows for a fact, in addition to its text. */
export interface FactView {
  fact_kind: Fact["kind"];
  /** The fact's `topic`, which the tools call its key. It is not `Fact.key`, the row's number. */
  key: string | null;
  project: string | null;
  timestamp: string;
  /** For a fact about an event, the day or range of days on which the event takes place. */
  event_date?: string;
  confidence: number;
  current: boolean;
  entities: Entity[];
  /** The ids of the latest messages that state the fact. */
  source_ids: string[];
  /** The earlier values that the fact superseded, latest first. */
  history: { id: string; timestamp: string; content: string }[];
}

/** A view lists at most this many source messages, and at most this many earlier values. */
const MAX_LISTED = 10;
const HISTORY_CHARACTERS = 200;

export async function viewFact({ store, config }: Engine, fact: Fact): Promise<FactView> {
  const { kind, topic, project, confidence, current, entities } = fact;
  const history: FactView["history"] = [];
  for (
    let older = await findFact(store, fact.superseded_id ?? "");
    older && history.length < MAX_LISTED;
    older = await findFact(store, older.superseded_id ?? "")
  )
    history.push({
      id: older.id,
      timestamp: formatTime(older.stated_at, config.timezone),
      content: clip(older.content, HISTORY_CHARACTERS),
    });
  const event_date = eventDate(fact, config.timezone);
  const source_ids = (await sourcesOf(store, fact.key)).slice(-MAX_LISTED);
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
