import type { Engine } from "../../archive/engine.js";
import { sum } from "../../core/lists.js";
import { logError } from "../../core/log.js";
import { type Area, partitionsIn, passagesById } from "../../store/lookup.js";
import { partitionOf } from "../../store/partitions.js";
import type { Store } from "../../store/store.js";
import type { Passage } from "../../store/tables.js";
import {
  EMBEDDED_SECTIONS,
  type StoredVector,
  vectorModel,
  vectorsIn,
  vectorsOf,
} from "../../store/vectors.js";
import { loadItems, passageText } from "../items.js";
import { byScore, type Candidate, type Search } from "../score.js";
import { WEIGHTS } from "../weights.js";
import { EMBEDDING_JOB, startEmbeddingJob } from "./embedding.js";
import { cosine, SignIndex } from "./vectors.js";

/** The result of comparing a query's embedding with the stored vectors. */
export interface Meaning {
  /** The ids of the passages that are closest to the query in meaning, whatever their words. */
  nearest: number[];
  /** Returns whether a passage is close enough in meaning to be a hit without any matching word. */
  related(id: number): boolean;
  /** Returns, by passage id, the amount that similarity in meaning adds to each passage's match. */
  matches(passages: readonly Passage[]): Promise<Map<number, number>>;
}

/** A search waits this long for a model, which is enough to load a local one, and then goes on without it. */
const TIMEOUT_MS = { embedder: 5000, reranker: 20_000 };
/** If a search covers one conversation, file or fact with at most this many vectors, all are compared. */
const MAX_EXACT_SEARCH_VECTORS = 2000;
/** `SignIndex` is approximate, so a search reads and compares this many times as many vectors as it needs. */
const OVERSAMPLING = 4;
/** Embedding always lags slightly behind recording, so this many passages without vectors cause no note. */
const TOLERATED_LAG_PASSAGES = 4;
const RERANKED_PASSAGES = 40;
/** Matches the last question in a text. */
const LAST_QUESTION = /[^.!?]*\?(?!.*\?)/s;
/** With the default model, a passage is unrelated to the query if their cosine is below this. The weights
 *  were chosen with that model, so the similarities of other models are rescaled to this threshold. */
const DEFAULT_MIN_SIMILARITY = 0.25;

/** Embeds the query and finds the `count` nearest passages. Returns undefined if there is no model. If the
 *  model cannot be used, it also returns undefined, and adds the reason to `notes`. */
export async function findMeaning(
  engine: Engine,
  search: Search,
  count: number,
  notes: string[],
): Promise<Meaning | undefined> {
  const { store, config, models, background } = engine;
  const areas = search.scope.areas.filter(({ section }) => EMBEDDED_SECTIONS.includes(section));
  if (!models.embedder || areas.length === 0) return undefined;

  const passageCount = sum(areas, (area) => area.passage_count);
  const embeddedCount =
    (await vectorModel(store)) === models.embedder.id ? sum(areas, (area) => area.embedded_count) : 0;
  if (embeddedCount < passageCount) startEmbeddingJob(engine);
  const failure = embeddedCount < passageCount && background.failure(EMBEDDING_JOB);
  if (failure || embeddedCount === 0 || embeddedCount < passageCount - TOLERATED_LAG_PASSAGES) {
    const coverage = `Semantic search covers ${embeddedCount} of ${passageCount} passages so far; the rest were searched by words.`;
    notes.push(failure ? `${coverage} ${failure.message}` : coverage);
  }
  if (embeddedCount === 0) return undefined;

  const signal = AbortSignal.timeout(TIMEOUT_MS.embedder);
  const [query] = await models.embedder.embed([toFirstPerson(search)], signal).catch((error: unknown) => {
    notes.push(`Searched by words alone. ${logError(error, {}, engine.logger).message}`);
    return [];
  });
  if (!query) return undefined;

  const similarity = new Map<number, number>();
  const scale = (1 - DEFAULT_MIN_SIMILARITY) / (1 - config.semantic.min_similarity);
  const compare = (vectors: readonly StoredVector[]): void => {
    for (const { passage_id, data } of vectors)
      similarity.set(passage_id, 1 - (1 - cosine(query, data)) * scale);
  };
  for (const area of areas) {
    const isSmall =
      partitionOf(area.range.from) === partitionOf(area.range.to - 1) &&
      area.embedded_count <= MAX_EXACT_SEARCH_VECTORS;
    compare(
      await (isSmall
        ? vectorsIn(store, area.range)
        : approximateNearest(store, area, query, count * OVERSAMPLING)),
    );
  }
  const closest = [...similarity].sort((a, b) => b[1] - a[1]);
  return {
    nearest: closest.slice(0, count).map(([id]) => id),
    related: (id) => (similarity.get(id) ?? 0) >= DEFAULT_MIN_SIMILARITY,
    async matches(passages) {
      compare(
        await vectorsOf(
          store,
          passages.map(({ id }) => id).filter((id) => !similarity.has(id)),
        ),
      );
      return matchesOf(passages, similarity);
    },
  };
}

/** Replaces the speakers' names in a query with "I" or "my". People speak of themselves in the first person,
 *  so the query is closer to their own words in that form. */
function toFirstPerson({ query, lookup }: Search): string {
  return lookup.speakers.reduce(
    (text, { word }) => text.replaceAll(word, /['’]s$/.test(word) ? "my" : "I"),
    query.text,
  );
}

async function approximateNearest(
  store: Store,
  area: Area,
  query: Float32Array,
  count: number,
): Promise<StoredVector[]> {
  const partitions = new Set(await partitionsIn(store, area));
  return vectorsOf(
    store,
    await SignIndex.of(store).nearest(store, query, count, (id) => partitions.has(partitionOf(id))),
  );
}

/** Returns what meaning adds to each passage's match, including a share for the more similar of its two
 *  neighbours. A passage without a vector gets the average similarity of the passages that have one. */
function matchesOf(
  passages: readonly Passage[],
  similarity: ReadonlyMap<number, number>,
): Map<number, number> {
  const knownSimilarities = passages.flatMap(({ id }) => similarity.get(id) ?? []);
  const average = sum(knownSimilarities, (value) => value) / Math.max(1, knownSimilarities.length);
  const closeness = (id: number, fallback: number): number =>
    Math.max(0, (similarity.get(id) ?? fallback) - DEFAULT_MIN_SIMILARITY);
  return new Map(
    passages.map(({ id }) => {
      const neighbour = Math.max(closeness(id - 1, 0), closeness(id + 1, 0));
      return [id, WEIGHTS.meaning * (closeness(id, average) + WEIGHTS.nearby * neighbour)];
    }),
  );
}

/** Reorders the best candidates with the reranker (a cross-encoder), if one is configured. */
export async function rerank(
  { models, store, logger }: Engine,
  ranked: Candidate[],
  search: Search,
  notes: string[],
): Promise<Candidate[]> {
  if (!models.reranker || ranked.length < 2) return ranked;
  const topCandidates = await loadItems(store, ranked.slice(0, RERANKED_PASSAGES));
  // An answer may make no sense alone, so the last question of the previous passage is put before it.
  const cueIds = topCandidates.flatMap(({ passage }) => (passage.cue_distance === 1 ? passage.id - 1 : []));
  const cues = await loadItems(
    store,
    (await passagesById(store, cueIds)).map((passage) => ({ passage })),
  );
  const texts = topCandidates.map((match) => {
    const cue = cues.find(({ passage }) => passage.id === match.passage.id - 1);
    const question = cue && LAST_QUESTION.exec(passageText(cue))?.[0].trim();
    const withSpeaker = [match.item.origin.name ?? [], passageText(match)].flat().join(": ");
    return question ? `${question} ${withSpeaker}` : withSpeaker;
  });
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS.reranker);
    const logits = await models.reranker.score(search.query.text, texts, signal);
    const rescored = topCandidates.map((candidate, index) => ({
      ...candidate,
      bonus: candidate.bonus + WEIGHTS.reranker * (logits[index] ?? 0),
    }));
    return [...byScore(rescored, search), ...ranked.slice(RERANKED_PASSAGES)];
  } catch (error) {
    notes.push(`The hits were not reranked. ${logError(error, {}, logger).message}`);
    return ranked;
  }
}
