import { existsSync } from "node:fs";
import { AccessTokens } from "./archive/access.js";
import { Background } from "./archive/background.js";
import type { Engine } from "./archive/engine.js";
import { type ExpandRequest, type Expansion, expand } from "./archive/expand.js";
import type { Grant } from "./archive/grants.js";
import { settleMasks } from "./archive/masks.js";
import type { Moved } from "./archive/move.js";
import { type ListedProject, type MergedProjects, mergeProjects, readProjects } from "./archive/projects.js";
import type { RecordedTurn, Turn } from "./archive/record.js";
import { readSessions, type SessionsPage, type SessionsRequest } from "./archive/sessions.js";
import { Spaces } from "./archive/spaces.js";
import { type ArchiveStatus, archiveStatus, type CaptureRecord, captureRecord } from "./archive/status.js";
import { readTranscript, type TranscriptPage, type TranscriptRequest } from "./archive/transcript.js";
import { type Verification, verifyArchive } from "./archive/verify.js";
import type { Browse } from "./browse/browse.js";
import { type Context, type ContextRequest, contextForNextTurn } from "./context/assemble.js";
import { recordAndCompact } from "./context/background.js";
import { type CompactRequest, type CompactResult, compact } from "./context/compact.js";
import { afterCompaction, type Handoff, type HandoffRequest, handoff } from "./context/handoff.js";
import { type ConversationStatus, conversationStatus } from "./context/status.js";
import { type Clock, type Pause, pause as realPause } from "./core/clock.js";
import type { Config, Settings } from "./core/config.js";
import { loadConfig } from "./core/config-file.js";
import { checkNesting } from "./core/errors.js";
import { type EventHandler, type EventName, Events } from "./core/events.js";
import { absolutePath, findHome } from "./core/home.js";
import { newId } from "./core/ids.js";
import { type Logger, logToStderr } from "./core/log.js";
import { DEFAULT_CONVERSATION } from "./core/types.js";
import {
  type FileRequest,
  type HandledFile,
  handleFile,
  type ListedFile,
  listFiles,
} from "./files/handle-file.js";
import { fileIndexing } from "./files/store-text.js";
import { DEFAULT_SUMMARY_TOKENS, type FileSummary } from "./files/summarize.js";
import { type ExportRequest, exportArchive } from "./importers/export/export.js";
import { type ImportOptions, type ImportReport, importPaths } from "./importers/import.js";
import { type Removal, removeImport } from "./importers/remove-import.js";
import { watchFolders } from "./importers/watch.js";
import { type BriefingRequest, briefing } from "./knowledge/briefing.js";
import { catchUp } from "./knowledge/extraction.js";
import {
  currentFacts,
  type ListedFact,
  type Remembered,
  type RememberRequest,
  remember,
} from "./knowledge/facts.js";
import { type FailedCommand, knownError } from "./knowledge/known-errors.js";
import { promptMatches } from "./knowledge/prompt-matches.js";
import { startWorkers } from "./knowledge/workers.js";
import { openLlm, openModels } from "./llm/models.js";
import type { Inbox, InboxRequest } from "./mesh/inbox.js";
import type { MeshState } from "./mesh/nodes.js";
import type { MeshSendRequest, MeshSendResult } from "./mesh/send.js";
import { type AgenticMapOptions, agenticMap } from "./operators/agentic-map.js";
import { Conversation, type ConversationOptions } from "./operators/conversation.js";
import { type LlmMapOptions, llmMap } from "./operators/llm-map.js";
import type { MapRun } from "./operators/map-run.js";
import type { StoredMapRequest, StoredMapResult } from "./operators/stored-map.js";
import { type ForgetRequest, type Forgotten, forget } from "./privacy/forget.js";
import { type ForgetManyRequest, type ForgottenMany, forgetMany } from "./privacy/forget-many.js";
import { type Redacted, redact } from "./privacy/redact.js";
import { finishPendingErasure, startCleaning, withoutExpired } from "./privacy/retention.js";
import type { Chat } from "./proxied/chat.js";
import { type Fitted, fitChat } from "./proxied/fit.js";
import { type Recorded, type Reply, recordChat } from "./proxied/record.js";
import { search, searchAsText } from "./search/search.js";
import { type SemanticStatus, semanticStatus, wakeEmbedding } from "./search/semantic/embedding.js";
import type { SearchRequest, SearchResult } from "./search/types.js";
import { ping } from "./store/state.js";
import { Store } from "./store/store.js";
import {
  finishUpgrade,
  type UpgradeStatus,
  upgradeBriefly,
  upgradeJob,
  upgradeStatus,
} from "./upgrade/upgrade.js";

// The build makes each of the imports above load at its first use (.ci/chunks.ts).

export interface MemoryOptions {
  /** The folder of the archive and the settings. By default `CARRYOVER_HOME`, or `~/.carryover`. */
  home?: string;
  /** Used in place of the folder's `config.yaml`. */
  config?: Settings;
  /** @internal The same, for settings that `loadConfig` has checked. */
  checked?: Config;
  clock?: Clock;
  /** Waits before the LLM is tried again, and between the radio's polls and reconnections. */
  pause?: Pause;
  /** Is given each entry of the log. By default they go to stderr, as lines of JSON. */
  logger?: Logger;
  /** The project that the caller is working in: new conversations join it, and its hits rank higher. */
  project?: string | undefined;
  /** Whether this process takes on background work, such as making vectors. By default it does. */
  background?: boolean;
}

export interface StatusRequest {
  conversation_id?: string | undefined;
  version?: number | undefined;
}

export interface Status extends ArchiveStatus {
  semantic?: SemanticStatus;
  upgrade?: UpgradeStatus;
  conversation?: ConversationStatus;
}

/** What a caller can use beside the archive. */
export interface Features {
  radio: boolean;
  llm: boolean;
}

async function configOf(settings: Settings | undefined, path: string): Promise<Config> {
  return settings ? (await import("./core/config.js")).checkConfig(settings) : loadConfig(path);
}

async function wakeMesh(engine: Engine): Promise<void> {
  if (!engine.config.mesh.url) return;
  engine.background.wake((await import("./mesh/link.js")).radioLink(engine));
  engine.background.wake((await import("./mesh/bot/bot.js")).meshBot(engine));
}

async function startBackground(engine: Engine): Promise<void> {
  for (const name of ["messages_recorded", "file_stored", "fact_stored"] as const)
    engine.events.on(name, () => wakeEmbedding(engine));
  wakeEmbedding(engine);
  engine.background.wake(fileIndexing(engine));
  engine.background.wake(upgradeJob(engine));
  if (engine.config.capture.folders.length > 0) engine.background.onStop(watchFolders(engine));
  startWorkers(engine);
  startCleaning(engine);
  await wakeMesh(engine);
}

/** The engine's one face. Requests and results have the shapes of the MCP tools' arguments and results. */
export class Memory {
  readonly #engine: Engine;
  readonly tokens: AccessTokens;

  private constructor(engine: Engine) {
    this.#engine = engine;
    this.tokens = new AccessTokens(engine);
  }

  /** The shared spaces and the OAuth subjects of a team's server. */
  get spaces(): Spaces {
    return new Spaces(this.#engine);
  }

  static async open(options: MemoryOptions = {}): Promise<Memory> {
    const home = findHome(options.home);
    const config = options.checked ?? (await configOf(options.config, home.config));
    const store = await Store.open(config.store.url ?? home.archive);
    const { clock = Date.now, project, background = true } = options;
    const { pause = realPause, logger = logToStderr } = options;
    const engine: Engine = {
      store,
      config,
      home,
      clock,
      pause,
      logger,
      events: new Events(logger),
      models: openModels(config, home, clock, pause),
      background: new Background(store, clock, background, logger),
      project,
      remote: false,
      radio: true,
    };
    if (existsSync(home.masks)) await settleMasks(store, home);
    if (background) await startBackground(engine);
    return new Memory(engine);
  }

  /** The engine, once all that has expired is forgotten. Without a retention, that code need not even be loaded. */
  async #current(): Promise<Engine> {
    const engine = this.#engine;
    return engine.config.privacy.retention_days === undefined ? engine : withoutExpired(engine);
  }

  /** The same archive as a caller from the network sees it: one space, and no local files by default. */
  forRemote({ space, radio, llm }: Grant): Memory {
    const { store, models } = this.#engine;
    return new Memory({
      ...this.#engine,
      store: store.inSpace(space),
      models: { ...models, llm: llm ? models.llm : undefined },
      project: undefined,
      remote: true,
      radio,
    });
  }

  get features(): Features {
    const { radio, config, models } = this.#engine;
    return { radio: radio && config.mesh.url !== undefined, llm: models.llm !== undefined };
  }

  /** Takes on new settings, but for those of the store, of semantic search and of capture, other than `exclude`. */
  async reconfigure(given: Config): Promise<void> {
    const { config, models, clock, pause } = this.#engine;
    const capture = { ...config.capture, exclude: given.capture.exclude };
    Object.assign(config, given, { capture, semantic: config.semantic, store: config.store });
    models.llm = openLlm(config, clock, pause);
    await wakeMesh(this.#engine);
  }

  /** Returns the function that removes the handler. */
  on<Name extends EventName>(name: Name, handler: EventHandler<Name>): () => void {
    return this.#engine.events.on(name, handler);
  }

  /** The conversation with this id, which is new if nothing was recorded under it. With no id, a new one. */
  conversation(id: string = newId("chat"), options: ConversationOptions = {}): Conversation {
    return new Conversation(this.#engine, id, options);
  }

  /** One stateless call of the LLM for each item. */
  llmMap<Output = string>(items: Iterable<unknown>, options: LlmMapOptions<Output>): MapRun<Output> {
    return llmMap(this.#engine, items, options);
  }

  /** A child conversation, with tools, for each item. */
  agenticMap(items: Iterable<unknown>, options: AgenticMapOptions): MapRun<string> {
    return agenticMap(this.#engine, items, options);
  }

  /** Either map as the MCP tools run it: from a stored file too, and with large results stored as one. */
  async storedMap(
    request: StoredMapRequest,
    progress: (done: number, total: number) => void = () => {},
  ): Promise<StoredMapResult> {
    return (await import("./operators/stored-map.js")).storedMap(this.#engine, request, progress);
  }

  record(turn: Turn): Promise<RecordedTurn> {
    this.#engine.background.noteCall();
    return recordAndCompact(this.#engine, turn);
  }

  async search(request: SearchRequest): Promise<SearchResult> {
    await this.#prepareSearch(checkNesting(request));
    return search(this.#engine, request);
  }

  /** The same search as compact text for a model to read, with as many hits as fit in `max_tokens`. */
  async searchAsText(request: SearchRequest): Promise<string> {
    await this.#prepareSearch(checkNesting(request));
    return searchAsText(this.#engine, request);
  }

  async #prepareSearch({ kind }: SearchRequest): Promise<void> {
    this.#engine.background.noteCall();
    await upgradeBriefly(await this.#current());
    if (kind === "fact") await catchUp(this.#engine);
  }

  async transcript(request: TranscriptRequest): Promise<TranscriptPage> {
    return readTranscript(await this.#current(), checkNesting(request));
  }

  async sessions(request: SessionsRequest = {}): Promise<SessionsPage> {
    return readSessions(await this.#current(), checkNesting(request));
  }

  async contextForNextTurn(request: ContextRequest = {}): Promise<Context> {
    return this.#engine.background.duringCall(async () =>
      contextForNextTurn(await this.#current(), checkNesting(request)),
    );
  }

  async compact(request: CompactRequest = {}): Promise<CompactResult> {
    return this.#engine.background.duringCall(async () =>
      compact(await this.#current(), checkNesting(request)),
    );
  }

  async expand(request: ExpandRequest): Promise<Expansion> {
    return expand(await this.#current(), checkNesting(request));
  }

  async handleFile(request: FileRequest): Promise<HandledFile> {
    return handleFile(this.#engine, checkNesting(request));
  }

  /** @internal For the proxy: a request's messages within a budget of tokens. */
  fitChat(chat: Chat, budget: number): Promise<Fitted> {
    return this.#engine.background.duringCall(async () => fitChat(await this.#current(), chat, budget));
  }

  /** @internal For the proxy: stores what is new in a request, and its reply. */
  recordChat(chat: Chat, reply: Reply | undefined): Promise<Recorded> {
    this.#engine.background.noteCall();
    return recordChat(this.#engine, chat, reply);
  }

  /** @internal For the viewer. */
  async browse(): Promise<Browse> {
    return (await import("./browse/browse.js")).browse(await this.#current());
  }

  async files(): Promise<ListedFile[]> {
    return listFiles(await this.#current());
  }

  async facts(): Promise<ListedFact[]> {
    await catchUp(await this.#current());
    return currentFacts(this.#engine);
  }

  async remember(request: RememberRequest): Promise<Remembered> {
    return remember(this.#engine, checkNesting(request));
  }

  /** Erases something for good, with all that was derived from it. */
  async forget(request: ForgetRequest): Promise<Forgotten> {
    return forget(this.#engine, checkNesting(request));
  }

  /** Erases all that is in a project, or was said in a period, or both. Try it with `dry_run` first. */
  forgetMany(request: ForgetManyRequest): Promise<ForgottenMany> {
    return forgetMany(this.#engine, request);
  }

  /** Applies today's privacy rules to all that is stored, in every space. */
  redact({ dry_run = false } = {}): Promise<Redacted> {
    return redact(this.#engine, dry_run);
  }

  /** Summarizes any file of this machine's user, and stores nothing. */
  async summarize(
    path: string,
    tokens: number = DEFAULT_SUMMARY_TOKENS,
    { encoding }: Pick<FileRequest, "encoding"> = {},
  ): Promise<FileSummary> {
    return (await import("./files/summarize-path.js")).summarizePath(this.#engine, path, tokens, encoding);
  }

  async meshSend(request: MeshSendRequest, signal?: AbortSignal): Promise<MeshSendResult> {
    return (await import("./mesh/send.js")).meshSend(this.#engine, request, signal);
  }

  async meshInbox(request: InboxRequest = {}, signal?: AbortSignal): Promise<Inbox> {
    return (await import("./mesh/inbox.js")).meshInbox(await this.#current(), request, signal);
  }

  async meshNodes(): Promise<MeshState> {
    return (await import("./mesh/nodes.js")).meshState(this.#engine);
  }

  async status({ conversation_id, version }: StatusRequest = {}): Promise<Status> {
    const semantic = await semanticStatus(await this.#current());
    const upgrade = await upgradeStatus(this.#engine);
    const archive = {
      ...(await archiveStatus(this.#engine)),
      ...(semantic && { semantic }),
      ...(upgrade && { upgrade }),
    };
    if (conversation_id === undefined && version === undefined) return archive;
    return {
      ...archive,
      conversation: await conversationStatus(this.#engine, conversation_id ?? DEFAULT_CONVERSATION, version),
    };
  }

  /** @internal What has been read in a format, for `doctor` and `status`. It names local files. */
  captureRecord(format: string): Promise<CaptureRecord> {
    return captureRecord(this.#engine, format);
  }

  /** What an agent should know at the start of a conversation, or undefined if there is nothing. */
  async briefing(request: BriefingRequest = {}): Promise<string | undefined> {
    return briefing(await this.#current(), { ...request, project: request.project ?? this.#engine.project });
  }

  /** The digest of a conversation, from which another agent can go on with it. */
  async handoff(request: HandoffRequest = {}): Promise<Handoff> {
    return handoff(await this.#current(), request);
  }

  /** What an agent should be given once its client has compacted a conversation: its digest, and the user's facts.
   *  Pass `partial` where the archive is known to lack its newest turns. */
  async afterCompaction(conversationId: string, { partial = false } = {}): Promise<string | undefined> {
    return afterCompaction(await this.#current(), conversationId, partial);
  }

  /** How this project got past the error of a failed command before, or undefined if it has not. */
  async knownError(failed: FailedCommand): Promise<string | undefined> {
    return knownError(await this.#current(), failed);
  }

  /** What other conversations say that strongly matches a prompt, or undefined if none does. */
  async promptMatches(prompt: string, conversationId: string): Promise<string | undefined> {
    return promptMatches(await this.#current(), prompt, conversationId);
  }

  /** Imports the conversations in files, folders and zips, and adds nothing twice. */
  async import(paths: readonly string[], options: ImportOptions = {}): Promise<ImportReport> {
    return importPaths(await this.#current(), paths, options);
  }

  /** Removes what was imported in a format, or from a file or folder. */
  removeImport(source: string, { dry_run = false } = {}): Promise<Removal> {
    return removeImport(this.#engine, source, dry_run);
  }

  /** Lists the projects with their folders. The one that was worked in last comes first. */
  async projects(): Promise<ListedProject[]> {
    return readProjects(await this.#current());
  }

  /** Gives one project all the conversations and facts of another, whose name then stands for it too. */
  mergeProjects(from: string, into: string): Promise<MergedProjects> {
    return mergeProjects(this.#engine, from, into);
  }

  /** Hands the export to `write` piece by piece, and returns how many messages it holds. */
  async export(request: ExportRequest, write: (text: string) => Promise<void>): Promise<number> {
    return exportArchive(await this.#current(), request, write);
  }

  /** Finishes indexing an archive of an earlier release anew, and returns how many messages that took. */
  upgrade(progress: (done: number, total: number) => void = () => {}): Promise<number> {
    return finishUpgrade(this.#engine, progress);
  }

  /** Checks the whole archive, in every space. */
  verify(): Promise<Verification> {
    return verifyArchive(this.#engine);
  }

  /** Copies the whole archive to a new file, and returns that file's full path. */
  async backup(path: string): Promise<string> {
    const target = absolutePath(path);
    const engine = await this.#current();
    // A backup would keep the bytes of what has been erased and not yet cleared.
    await finishPendingErasure(engine);
    await engine.store.backend.backup(target);
    return target;
  }

  /** Copies the whole archive to an empty one, by its file's path or its PostgreSQL URL, and verifies the copy. */
  async move(location: string, progress: (done: number, total: number) => void = () => {}): Promise<Moved> {
    return (await import("./archive/move.js")).moveArchive(await this.#current(), location, progress);
  }

  /** Fails if the database cannot be reached. */
  ping(): Promise<void> {
    return ping(this.#engine.store);
  }

  /** Resolves once this process has no background work left that it can do now. */
  settled(): Promise<void> {
    return this.#engine.background.settled();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Waits for the background work, and closes. With `wait: false` that work is left to the next process. */
  async close({ wait = true } = {}): Promise<void> {
    if (wait) await this.settled();
    const { background, models, store, home, config } = this.#engine;
    await background.stop();
    models.close();
    try {
      if (existsSync(home.masks)) await settleMasks(store, home);
      // Where no background job does this, it may be that no later process will either.
      if (!background.enabled && config.privacy.retention_days !== undefined)
        await finishPendingErasure(this.#engine);
    } finally {
      await store.backend.close();
    }
  }
}
