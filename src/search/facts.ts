import type { Engine } from "../archive/engine.js";
import { DAY } from "../core/clock.js";
import { unique } from "../core/lists.js";
import type { Fact } from "../core/types.js";
import { factNames, factsByKey } from "../store/facts.js";
import { passagesById, passes } from "../store/lookup.js";
import { shelfKey, shelfRange } from "../store/shelves.js";
import { fold, words } from "../text/terms.js";
import { type Match, withItems } from "./items.js";
import type { Reading } from "./reread.js";
import type { Inquiry } from "./score.js";

/** A name that more facts than this share links nothing in particular. */
const HUB_FACTS = 20;

/** `relevance` runs from 0 to 1. */
export function factScore({ config, clock }: Engine, fact: Fact, relevance: number): number {
  const { relevance_weight, recency_weight, confidence_weight } = config.facts;
  const recency = 0.5 ** (Math.max(0, clock() - fact.stated_at) / (config.search.half_life_days * DAY));
  return relevance_weight * relevance + recency_weight * recency + confidence_weight * fact.confidence;
}

/** The facts among the readings, put in their own order within the places that they hold. */
export function orderFacts(engine: Engine, readings: readonly Reading[]): Reading[] {
  const facts = readings.filter(({ item }) => item.fact);
  const best = Math.max(...facts.map(({ match }) => match));
  const score = ({ item, match }: Reading): number =>
    item.fact ? factScore(engine, item.fact, match / (best || 1)) : 0;
  facts.sort((a, b) => score(a) - score(b));
  return readings.map((reading) => (reading.item.fact && facts.pop()) || reading);
}

/** The facts about the entities that the query names, by any alias, and then about the entities of those. */
export async function linkedFacts({ store }: Engine, { query, scope }: Inquiry): Promise<Match[]> {
  const said = words(fold(query.text.replace(/['’]s\b/g, ""))).slice(0, 60);
  let names = unique(
    said.flatMap((_, start) => [1, 2, 3].map((length) => said.slice(start, start + length).join(" "))),
  );
  const found = new Map<number, Fact>();
  for (let hop = 0; hop < 2; hop += 1) {
    const rows = await factNames(
      store,
      unique([...names, ...(await factNames(store, names)).map(({ entity }) => entity)]),
    );
    const particular = rows.filter(
      ({ entity }) => rows.filter((other) => other.entity === entity).length <= HUB_FACTS,
    );
    const facts = await factsByKey(store, unique(particular.map(({ fact_key }) => fact_key)));
    for (const fact of facts) if (!found.has(fact.key)) found.set(fact.key, fact);
    names = unique(
      facts.flatMap(({ entities }) => entities.flatMap(({ name, aliases }) => [name, ...aliases].map(fold))),
    );
  }
  const wanted = [...found.values()].filter(({ key }) => scope.facts?.includes(key) ?? true);
  const ids = wanted.map(
    ({ origin, key }) => shelfRange(shelfKey(origin === "rule" ? "quote" : "fact", key)).from,
  );
  const passages = (await passagesById(store, ids))
    .filter((passage) => passes(passage, scope.filter))
    .sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id));
  return withItems(
    store,
    passages.map((passage) => ({ passage })),
  );
}
