import { VERSION } from "../core/package.js";
import type { BackendInfo } from "../store/backend.js";
import { importedTimes, type RecordingTimes, recordingTimes } from "../store/capture-times.js";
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
  /** By the format of their transcripts: when conversations were last captured or imported. */
  last_captured?: { source: string; at: string }[];
  /** Not shown over the network: it describes the server, and every space together. */
  archive?: BackendInfo;
}

export async function archiveStatus(engine: Engine): Promise<ArchiveStatus> {
  const { store, config, clock, remote } = engine;
  const llm = await llmStatus(engine);
  const last_captured = (await recordingTimes(store)).map(({ source, last }) => ({
    source,
    at: formatTime(last, config.timezone),
  }));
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
    ...(last_captured.length > 0 && { last_captured }),
    ...(!remote && { archive: await store.backend.describe() }),
  };
}

export interface CaptureRecord {
  /** Undefined if no conversation has come in this format. */
  recorded: RecordingTimes | undefined;
  /** By its path, the time that each file had when it was last read. */
  files: Map<string, number>;
}

export async function captureRecord({ store }: Engine, format: string): Promise<CaptureRecord> {
  const recorded = (await recordingTimes(store)).find(({ source }) => source === format);
  return { recorded, files: await importedTimes(store, format) };
}
