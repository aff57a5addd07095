import { configSchema } from "../../src/core/config.js";
import { parseQuery } from "../../src/search/query.js";
import { partitionKey, partitionRange } from "../../src/store/partitions.js";

// Plain data for the steps of search that read no archive.

export const NOW = Date.parse("2025-06-02T09:00:00Z");

/** The passage at a place in a conversation. By default it is a whole message, alone in its session. */
export function passage(place, { section = "said", conversation = 1, ...fields } = {}) {
  return {
    id: partitionRange(partitionKey(section, conversation)).from + place,
    item_key: place,
    start_offset: 0,
    end_offset: 1000,
    term_count: 10,
    timestamp: NOW,
    traits: 0,
    cue_distance: 0,
    session_key: place,
    role: "user",
    turn_id: null,
    part: null,
    failed: null,
    ...fields,
  };
}

/** A term of the query, with the passages that hold it and those that hold another form of it. */
export function term(holders, { weight = 1, variants = [] } = {}) {
  return { term: "term", weight, ids: holders.map(({ id }) => id), variants: variants.map(({ id }) => id) };
}

export function searchFor(text, { terms = [], speakers = [], dated = [], favoured = [] } = {}) {
  return {
    query: parseQuery(text, false, NOW, "UTC"),
    scope: { averageLength: 10, favoured: new Set(favoured) },
    lookup: { terms, speakers, dated, notes: [] },
    now: NOW,
    settings: configSchema.parse({}).search,
  };
}

export function candidate(
  place,
  { match = 0.5, bonus = 0, ownTermWeight = 1, turnHasActions = false, ...fields } = {},
) {
  return {
    passage: passage(place, fields),
    match,
    bonus,
    ownTermWeight,
    neighbourMatches: false,
    cueMatches: false,
    turnHasActions,
  };
}

export const places = (ranked) => ranked.map((each) => each.passage.item_key);
