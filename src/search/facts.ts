import type { Engine } from "../archive/engine.js";
import { DAY } from "../core/clock.js";
import { unique } from "../core/lists.js";
import type { Fact } from "../core/types.js";
import { factNames, factsByKey } from "../store/facts.js";
import { passagesById, passes } from "../store/lookup.js";
import { partitionKey, partitionRange, sectionOf } from "../store/partitions.js";
import { fold, words } from "../text/terms.js";
import { kindOf, loadItems, type Match } from "./items.js";
import type { Candidate, Search } from "./score.js";

/** An entity that has more facts than this is too general to link them, and is skipped. */
const MAX_FACTS_PER_ENTITY = 20;
/** Entity names are looked for in this many words at the start of the query. */
const MAX_QUERY_WORDS = 60;

/** Scores a fact by its relevance (from 0 to 1), its age and its confidence. */
export function factScore({ config, clock }: Engine, fact: Fact, relevance: number): number {
  const { relevance_weight, recency_weight, confidence_weight } = config.facts;
  const recency = 0.5 ** (Math.max(0, clock() - fact.stated_at) / (config.search.half_life_days * DAY));
  return relevance_weight * relevance + recency_weight * recency + confidence_weight * fact.confidence;
}

/** Sorts the facts among the candidates by `factScore`. Every other candidate keeps its position. */
export async function orderFacts(engine: Engine, ranked: readonly Candidate[]): Promise<Candidate[]> {
  const isFact = ({ passage }: Candidate): boolean => kindOf(sectionOf(passage.id)) === "fact";
  const facts = await loadItems(engine.store, ranked.filter(isFact));
  const bestMatch = Math.max(...facts.map(({ match }) => match)) || 1;
  const score = ({ item, match }: Candidate & Match): number =>
    item.fact ? factScore(engine, item.fact, match / bestMatch) : 0;
  facts.sort((a, b) => score(b) - score(a));
  return ranked.flatMap((candidate) => (isFact(candidate) ? (facts.shift() ?? []) : candidate));
}

/** Returns the facts about the entities that the query names, by name or by alias. They are followed by the
 *  facts about the other entities that those facts mention. */
export async function linkedFacts({ store }: Engine, { query, scope }: Search): Promise<Match[]> {
  const queryWords = words(fold(query.text.replace(/['’]s\b/g, ""))).slice(0, MAX_QUERY_WORDS);
  let names = unique(
    queryWords.flatMap((_, start) =>
      [1, 2, 3].map((length) => queryWords.slice(start, start + length).join(" ")),
    ),
  );
  const found = new Map<number, Fact>();
  // The first hop follows the names in the query, and the second follows the names in the facts found.
  for (let hop = 0; hop < 2; hop += 1) {
    const rows = await factNames(
      store,
      unique([...names, ...(await factNames(store, names)).map(({ entity }) => entity)]),
    );
    const specific = rows.filter(
      ({ entity }) => rows.filter((other) => other.entity === entity).length <= MAX_FACTS_PER_ENTITY,
    );
    const facts = await factsByKey(store, unique(specific.map(({ fact_key }) => fact_key)));
    for (const fact of facts) if (!found.has(fact.key)) found.set(fact.key, fact);
    names = unique(
      facts.flatMap(({ entities }) => entities.flatMap(({ name, aliases }) => [name, ...aliases].map(fold))),
    );
  }
  const factsInScope = [...found.values()].filter(({ key }) => scope.facts?.includes(key) ?? true);
  const ids = factsInScope.map(
    ({ origin, key }) => partitionRange(partitionKey(origin === "rule" ? "quote" : "fact", key)).from,
  );
  const passages = (await passagesById(store, ids))
    .filter((passage) => passes(passage, scope.filter))
    .sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id));
  return loadItems(
    store,
    passages.map((passage) => ({ passage })),
  );
}
