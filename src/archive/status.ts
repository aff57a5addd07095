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
  /** Which optional features are enabled. */
  features: { redact_secrets: boolean; semantic_search: boolean; llm: boolean; radio: boolean };
  llm?: LlmStatus;
  /** For each transcript format, when a conversation was last captured or imported. */
  last_captured?: { source: string; at: string }[];
  /** The database's location and size. Callers over the network do not get it, because it describes the
   *  server and covers every space. */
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

/** What has been imported in one transcript format. */
export interface CaptureRecord {
  /** Undefined if no conversation has been imported in this format. */
  recorded: RecordingTimes | undefined;
  /** Maps each file's path to its modification time when it was last read. */
  files: Map<string, number>;
}

export async function captureRecord({ store }: Engine, format: string): Promise<CaptureRecord> {
  const recorded = (await recordingTimes(store)).find(({ source }) => source === format);
  return { recorded, files: await importedTimes(store, format) };
}
