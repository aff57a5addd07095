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
import { passageText, withItems } from "../items.js";
import { byScore, type Candidate, type Search } from "../score.js";
import { WEIGHTS } from "../weights.js";
import { EMBEDDING_JOB, wakeEmbedding } from "./embedding.js";
import { cosine, SignIndex } from "./vectors.js";

/** What the embedding model makes of a query. */
export interface Meaning {
  /** The passages that are closest to it in meaning, whatever their words. */
  nearest: number[];
  /** Whether a passage is close enough to be a hit for that alone. */
  related(id: number): boolean;
  /** What each passage's meaning adds to its match, by its id. */
  matches(passages: readonly Passage[]): Promise<Map<number, number>>;
}

/** A search waits this long for a model, which covers loading the local one, and then does without. */
const PATIENCE_MILLISECONDS = { embedder: 5000, reranker: 20_000 };
/** Up to this many vectors of one partition are all read. */
const SMALL_PARTITION = 2000;
/** Signs find the nearest vectors only roughly, so this many times as many are read. */
const OVERSAMPLING = 4;
/** The newest turn is always a moment behind, which is not worth a note. */
const LAG_PASSAGES = 4;
const RERANKED = 40;
/** The cosine under which the default model, on which the weights were chosen, finds a passage unrelated. */
const TUNED_MINIMUM = 0.25;

/** Undefined where there is no model, or it cannot be used; `notes` is then told why. */
export async function findMeaning(
  engine: Engine,
  search: Search,
  count: number,
  notes: string[],
): Promise<Meaning | undefined> {
  const { store, config, models, background } = engine;
  const areas = search.scope.areas.filter(({ section }) => EMBEDDED_SECTIONS.includes(section));
  if (!models.embedder || areas.length === 0) return undefined;

  const wanted = sum(areas, (area) => area.passage_count);
  const ready =
    (await vectorModel(store)) === models.embedder.id ? sum(areas, (area) => area.embedded_count) : 0;
  if (ready < wanted) wakeEmbedding(engine);
  const failure = ready < wanted && background.failure(EMBEDDING_JOB);
  if (failure || ready === 0 || ready < wanted - LAG_PASSAGES) {
    const rest = `Semantic search covers ${ready} of ${wanted} passages so far; the rest were searched by words.`;
    notes.push(failure ? `${rest} ${failure.message}` : rest);
  }
  if (ready === 0) return undefined;

  const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS.embedder);
  const [query] = await models.embedder.embed([inOwnVoice(search)], signal).catch((error: unknown) => {
    notes.push(`Searched by words alone. ${logError(error, {}, engine.logger).message}`);
    return [];
  });
  if (!query) return undefined;

  const similarity = new Map<number, number>();
  const scale = (1 - TUNED_MINIMUM) / (1 - config.semantic.min_similarity);
  const compare = (vectors: readonly StoredVector[]): void => {
    for (const { passage_id, data } of vectors)
      similarity.set(passage_id, 1 - (1 - cosine(query, data)) * scale);
  };
  for (const area of areas) {
    const small =
      partitionOf(area.range.from) === partitionOf(area.range.to - 1) &&
      area.embedded_count <= SMALL_PARTITION;
    compare(
      await (small ? vectorsIn(store, area.range) : roughlyNearest(store, area, query, count * OVERSAMPLING)),
    );
  }
  const closest = [...similarity].sort((a, b) => b[1] - a[1]);
  return {
    nearest: closest.slice(0, count).map(([id]) => id),
    related: (id) => (similarity.get(id) ?? 0) >= TUNED_MINIMUM,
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

/** People speak of themselves as "I", so a question about a speaker is closer to their words in that form. */
function inOwnVoice({ query, lookup }: Search): string {
  return lookup.speakers.reduce(
    (text, { word }) => text.replaceAll(word, /['’]s$/.test(word) ? "my" : "I"),
    query.text,
  );
}

async function roughlyNearest(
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

/** A passage is helped by the closer of its two neighbours, as it is by their words. One that has no vector
 *  is taken to be as close as the average of those that do. */
function matchesOf(
  passages: readonly Passage[],
  similarity: ReadonlyMap<number, number>,
): Map<number, number> {
  const known = passages.flatMap(({ id }) => similarity.get(id) ?? []);
  const average = sum(known, (value) => value) / Math.max(1, known.length);
  const closeness = (id: number, otherwise: number): number =>
    Math.max(0, (similarity.get(id) ?? otherwise) - TUNED_MINIMUM);
  return new Map(
    passages.map(({ id }) => {
      const neighbour = Math.max(closeness(id - 1, 0), closeness(id + 1, 0));
      return [id, WEIGHTS.meaning * (closeness(id, average) + WEIGHTS.nearby * neighbour)];
    }),
  );
}

/** Has the cross-encoder, if there is one, read the first passages beside the query. */
export async function rerank(
  { models, store, logger }: Engine,
  ranked: Candidate[],
  search: Search,
  notes: string[],
): Promise<Candidate[]> {
  if (!models.reranker || ranked.length < 2) return ranked;
  const first = await withItems(store, ranked.slice(0, RERANKED));
  // An answer is understood only with its question.
  const cueIds = first.flatMap(({ passage }) => (passage.cue_distance === 1 ? passage.id - 1 : []));
  const cues = await withItems(
    store,
    (await passagesById(store, cueIds)).map((passage) => ({ passage })),
  );
  const texts = first.map((match) => {
    const cue = cues.find(({ passage }) => passage.id === match.passage.id - 1);
    const question = cue && /[^.!?]*\?(?!.*\?)/s.exec(passageText(cue))?.[0].trim();
    const spoken = [match.item.origin.name ?? [], passageText(match)].flat().join(": ");
    return question ? `${question} ${spoken}` : spoken;
  });
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS.reranker);
    const logits = await models.reranker.score(search.query.text, texts, signal);
    const rescored = first.map((candidate, index) => ({
      ...candidate,
      bonus: candidate.bonus + WEIGHTS.reranker * (logits[index] ?? 0),
    }));
    return [...byScore(rescored, search), ...ranked.slice(RERANKED)];
  } catch (error) {
    notes.push(`The hits were not reranked. ${logError(error, {}, logger).message}`);
    return ranked;
  }
}
