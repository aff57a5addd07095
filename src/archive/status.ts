import { VERSION } from "../core/package.js";
import type { BackendInfo } from "../store/backend.js";
import { type Counts, countAll } from "../store/counts.js";
import { formatTime } from "../text/time.js";
import type { Engine } from "./engine.js";
import { type LlmStatus, llmStatus } from "./spending.js";

export interface ArchiveStatus {
  release: string;
  now: string;
  space: string;
  counts: Counts;
  /** What is switched on. */
  features: { redact_secrets: boolean; semantic_search: boolean; llm: boolean; radio: boolean };
  llm?: LlmStatus;
  /** Not shown over the network: it describes the server, and every space together. */
  archive?: BackendInfo;
}

export async function archiveStatus(engine: Engine): Promise<ArchiveStatus> {
  const { store, config, clock, remote } = engine;
  const llm = await llmStatus(engine);
  return {
    release: VERSION,
    now: formatTime(clock(), config.timezone),
    space: store.space,
    counts: await countAll(store),
    features: {
      redact_secrets: config.privacy.redact_secrets,
      semantic_search: config.semantic.model !== undefined,
      llm: llm !== undefined,
      radio: engine.radio && config.mesh.url !== undefined,
    },
    ...(llm && { llm }),
    ...(!remote && { archive: await store.backend.describe() }),
  };
}
