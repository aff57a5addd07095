import type { Job } from "../../archive/background.js";
import type { Engine } from "../../archive/engine.js";
import { sum } from "../../core/lists.js";
import type { Embedder } from "../../llm/models.js";
import { measureArea, passagesById } from "../../store/lookup.js";
import { sectionRange } from "../../store/partitions.js";
import {
  addVectors,
  changeVectorModel,
  EMBEDDED_SECTIONS,
  nextPartitionToEmbed,
  vectorModel,
  waitingRange,
} from "../../store/vectors.js";
import { passageText, withItems } from "../items.js";
import { quantize } from "./vectors.js";

export const EMBEDDING_JOB = "embedding";
/** Passages in one step: about a third of a second of the local model, or one request to an endpoint. */
const BATCH = 48;

/** The embedders whose model this process has made the archive's. */
const adopted = new WeakSet<Embedder>();

/** Has the missing vectors made in the background, if there is a model. */
export function wakeEmbedding(engine: Engine): void {
  const { embedder } = engine.models;
  if (embedder) engine.background.wake(embeddingJob(engine, embedder));
}

/** A process changes the archive's model once at most. If it finds another later, the settings have changed
 *  since it started, and it leaves the work to newer processes. */
function embeddingJob({ store }: Engine, embedder: Embedder): Job {
  const current = async (): Promise<boolean> => (await vectorModel(store)) === embedder.id;
  return {
    name: EMBEDDING_JOB,
    async pending() {
      if (!(await current())) return !adopted.has(embedder);
      adopted.add(embedder);
      return (await nextPartitionToEmbed(store)) !== undefined;
    },
    async step(signal) {
      if (!(await current())) {
        // The old vectors go only once the new model is known to work.
        await embedder.embed(["test"], signal);
        return store.write((within) => changeVectorModel(within, embedder.id));
      }
      const partition = await nextPartitionToEmbed(store);
      if (!partition) return;
      const { from, to } = waitingRange(partition, BATCH);
      const passages = await passagesById(
        store,
        Array.from({ length: to - from }, (_, index) => from + index),
      );
      const loaded = await withItems(
        store.inSpace(partition.space),
        passages.map((passage) => ({ passage })),
      );
      // Commands and errors are found by their exact words.
      const matches = loaded.filter((match) => !match.passage.part && /\S/.test(passageText(match)));
      const vectors = await embedder.embed(matches.map(passageText), signal);
      const rows = matches.map(({ passage }, index) => ({
        passage_id: passage.id,
        data: quantize(vectors[index] as Float32Array),
      }));
      await store.write(async (within) => {
        if ((await vectorModel(within)) === embedder.id) await addVectors(within, partition, to - from, rows);
      });
    },
  };
}

export interface SemanticStatus {
  model: string;
  reranker: string | null;
  /** The passages that should have vectors, and how many do. */
  passages: number;
  embedded: number;
  /** Why the last attempt to make vectors failed. */
  error: string | null;
}

export async function semanticStatus({
  store,
  config,
  models,
  background,
}: Engine): Promise<SemanticStatus | undefined> {
  const { model, reranker = null } = config.semantic;
  if (!model) return undefined;
  const sizes = [];
  for (const section of EMBEDDED_SECTIONS)
    sizes.push(await measureArea(store, { range: sectionRange(section) }));
  const current = (await vectorModel(store)) === models.embedder?.id;
  return {
    model,
    reranker,
    passages: sum(sizes, (size) => size.passage_count),
    embedded: current ? sum(sizes, (size) => size.embedded_count) : 0,
    error: background.failure(EMBEDDING_JOB)?.message ?? null,
  };
}
