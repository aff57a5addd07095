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
import { loadItems, passageText } from "../items.js";
import { quantize } from "./vectors.js";

export const EMBEDDING_JOB = "embedding";
/** The number of passages embedded in one step. A step takes about a third of a second with the local model,
 *  or one request with an endpoint. */
const BATCH_SIZE = 48;

/** An embedder is added here once this process has seen the archive use its model. That keeps the process
 *  from switching the archive back after another process has changed the model. */
const adopted = new WeakSet<Embedder>();

/** Starts the background job that embeds the passages without vectors, if there is an embedding model. */
export function startEmbeddingJob(engine: Engine): void {
  const { embedder } = engine.models;
  if (embedder) engine.background.wake(embeddingJob(engine, embedder));
}

/** Returns the job that embeds passages. A process switches the archive to its own model at most once. If it
 *  later finds another model there, the settings have changed since the process started, and it leaves the
 *  work to newer processes. */
function embeddingJob({ store }: Engine, embedder: Embedder): Job {
  const isArchiveModel = async (): Promise<boolean> => (await vectorModel(store)) === embedder.id;
  return {
    name: EMBEDDING_JOB,
    async pending() {
      if (!(await isArchiveModel())) return !adopted.has(embedder);
      adopted.add(embedder);
      return (await nextPartitionToEmbed(store)) !== undefined;
    },
    async step(signal) {
      if (!(await isArchiveModel())) {
        // The old vectors are deleted only after the new model has been shown to work.
        await embedder.embed(["test"], signal);
        return store.write((within) => changeVectorModel(within, embedder.id));
      }
      const partition = await nextPartitionToEmbed(store);
      if (!partition) return;
      const { from, to } = waitingRange(partition, BATCH_SIZE);
      const passages = await passagesById(
        store,
        Array.from({ length: to - from }, (_, index) => from + index),
      );
      const loaded = await loadItems(
        store.inSpace(partition.space),
        passages.map((passage) => ({ passage })),
      );
      // Commands and errors get no vectors, because people search for them by their exact words.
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

/** The progress of embedding the archive for semantic search. */
export interface SemanticStatus {
  model: string;
  reranker: string | null;
  /** The number of passages that should have vectors. */
  passages: number;
  /** The number of those passages that have been processed. */
  embedded: number;
  /** Why the last attempt to make vectors failed. */
  error: string | null;
}

/** Returns the progress of embedding, or undefined if no embedding model is configured. */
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
  const isArchiveModel = (await vectorModel(store)) === models.embedder?.id;
  return {
    model,
    reranker,
    passages: sum(sizes, (size) => size.passage_count),
    embedded: isArchiveModel ? sum(sizes, (size) => size.embedded_count) : 0,
    error: background.failure(EMBEDDING_JOB)?.message ?? null,
  };
}
