import type { Clock, Pause } from "../core/clock.js";
import type { Config } from "../core/config.js";
import type { Home } from "../core/home.js";
import { endpointEmbedder } from "./endpoint-embedder.js";
import { Llm } from "./llm.js";
import { LocalModel } from "./local/model.js";

export interface Embedder {
  /** Identifies the model. Vectors can be compared only if they come from embedders with the same id. */
  readonly id: string;
  /** Returns a unit vector for each text. */
  embed(texts: readonly string[], signal: AbortSignal): Promise<Float32Array[]>;
}

export interface Reranker {
  /** Returns, for each text, a logit for how well it answers the query. */
  score(query: string, texts: readonly string[], signal: AbortSignal): Promise<number[]>;
}

/** The models that are configured in the settings. None is loaded or called until its first use. */
export interface Models {
  llm: Llm | undefined;
  embedder: Embedder | undefined;
  reranker: Reranker | undefined;
  close(): void;
}

export function openLlm({ llm }: Config, clock: Clock, pause?: Pause): Llm | undefined {
  return llm.model ? new Llm(llm.model, llm, clock, pause) : undefined;
}

export function openModels(config: Config, home: Home, clock: Clock = Date.now, pause?: Pause): Models {
  const { model, base_url, api_key, reranker } = config.semantic;
  const local = model && !base_url ? new LocalModel(model, home) : undefined;
  const crossEncoder = reranker ? new LocalModel(reranker, home) : undefined;
  return {
    llm: openLlm(config, clock, pause),
    embedder: model && base_url ? endpointEmbedder(model, base_url, api_key) : local,
    reranker: crossEncoder,
    close() {
      local?.close();
      crossEncoder?.close();
    },
  };
}
