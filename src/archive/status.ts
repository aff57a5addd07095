import { VERSION } from "../core/package.js";
import type { BackendInfo } from "../store/backend.js";
import { type Counts, countAll } from "../store/counts.js";
import { formatTime } from "../text/time.js";
import type { Engine } from "./engine.js";

export interface ArchiveStatus {
  release: string;
  now: string;
  space: string;
  counts: Counts;
  /** What is switched on. */
  features: { redact_secrets: boolean; semantic_search: boolean };
  /** Not shown over the network: it describes the server, and every space together. */
  archive?: BackendInfo;
}

export async function archiveStatus({ store, config, clock, remote }: Engine): Promise<ArchiveStatus> {
  return {
    release: VERSION,
    now: formatTime(clock(), config.timezone),
    space: store.space,
    counts: await countAll(store),
    features: {
      redact_secrets: config.privacy.redact_secrets,
      semantic_search: config.semantic.model !== undefined,
    },
    ...(!remote && { archive: await store.backend.describe() }),
  };
}
