import { existsSync } from "node:fs";
import { AccessTokens } from "./archive/access.js";
import { Background } from "./archive/background.js";
import type { Engine } from "./archive/engine.js";
import { type ExpandRequest, type Expansion, expand } from "./archive/expand.js";
import type { Grant } from "./archive/grants.js";
import { reconcileMasks } from "./archive/masks.js";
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
import { type ImportRemoval, removeImport } from "./importers/remove-import.js";
import { watchFolders } from "./importers/watch.js";
import { type BriefingRequest, briefing } from "./knowledge/briefing.js";
import { extractPendingFacts } from "./knowledge/extraction.js";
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
import { finishPendingErasure, forgetExpired, startCleanupJob } from "./privacy/retention.js";
import type { Chat } from "./proxied/chat.js";
import { type Fitted, fitChat } from "./proxied/fit.js";
import { type Recorded, type Reply, recordChat } from "./proxied/record.js";
import { search, searchAsText } from "./search/search.js";
import { type SemanticStatus, semanticStatus, startEmbeddingJob } from "./search/semantic/embedding.js";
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

// These imports do not slow start-up: the build makes each module load at its first use (see .ci/chunks.ts).

export interface MemoryOptions {
  /** The folder of the archive and the settings. By default `CARRYOVER_HOME`, or `~/.carryover`. */
  home?: string;
  /** Settings to use in place of the folder's `config.yaml`. */
  config?: Settings;
  /** @internal Like `config`, for settings that `loadConfig` has already validated. */
  checked?: Config;
  /** Returns the current time in milliseconds. Tests can pass a fake clock. */
  clock?: Clock;
  /** The function that waits between LLM retries, radio polls and reconnections. Tests can replace it. */
  pause?: Pause;
  /** Receives each log entry. By default, entries go to stderr as lines of JSON. */
  logger?: Logger;
  /** The project that the caller is working in. New conversations join it, and search hits from it rank
   *  higher. */
  project?: string | undefined;
  /** Whether this process takes on background work, such as making vectors. By default it does. */
  background?: boolean;
}

export interface StatusRequest {
  conversation_id?: string | undefined;
  /** The number of one of the conversation's compactions. By default, the latest is reported. */
  version?: number | undefined;
}

export interface Status extends ArchiveStatus {
  semantic?: SemanticStatus;
  upgrade?: UpgradeStatus;
  conversation?: ConversationStatus;
}

/** The optional features that a caller can use. */
export interface Features {
  radio: boolean;
  llm: boolean;
}

/** Validates the given settings, or loads them from the file if none are given. */
async function configOf(settings: Settings | undefined, path: string): Promise<Config> {
  return settings ? (await import("./core/config.js")).checkConfig(settings) : loadConfig(path);
}

async function wakeMesh(engine: Engine): Promise<void> {
  if (!engine.config.mesh.url) return;
  engine.background.wake((await import("./mesh/link.js")).radioLinkJob(engine));
  engine.background.wake((await import("./mesh/bot/bot.js")).meshBotJob(engine));
}

async function startBackground(engine: Engine): Promise<void> {
  for (const name of ["messages_recorded", "file_stored", "fact_stored"] as const)
    engine.events.on(name, () => startEmbeddingJob(engine));
  startEmbeddingJob(engine);
  engine.background.wake(fileIndexing(engine));
  engine.background.wake(upgradeJob(engine));
  if (engine.config.capture.folders.length > 0) engine.background.onStop(watchFolders(engine));
  startWorkers(engine);
  startCleanupJob(engine);
  await wakeMesh(engine);
}

/**
 * An open archive with everything that works on it: recording, search, context, facts, files and the radio.
 * Requests and results have the same shapes as the MCP tools' arguments and results.
 *
 * @example
 * await using memory = await Memory.open();
 * await memory.record({ conversation_id: "boat", user_message: "My boat is called Petrel." });
 * const { results } = await memory.search({ query: "What is the boat called?" });
 */
export class Memory {
  readonly #engine: Engine;
  /** Creates, lists and revokes the bearer tokens of the HTTP server. */
  readonly tokens: AccessTokens;

  private constructor(engine: Engine) {
    this.#engine = engine;
    this.tokens = new AccessTokens(engine);
  }

  /** Manages a team server's spaces: which ones are shared, and which space each OAuth subject opens. */
  get spaces(): Spaces {
    return new Spaces(this.#engine);
  }

  /**
   * Opens the archive, and creates it if there is none. Call `close` when you are done.
   *
   * @example
   * const memory = await Memory.open({ home: "./memory", config: { timezone: "Europe/Berlin" } });
   */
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
    if (existsSync(home.masks)) await reconcileMasks(store, home);
    if (background) await startBackground(engine);
    return new Memory(engine);
  }

  /** Returns the engine, after erasing whatever is older than `privacy.retention_days`. */
  async #current(): Promise<Engine> {
    const engine = this.#engine;
    return engine.config.privacy.retention_days === undefined ? engine : forgetExpired(engine);
  }

  /** Returns the memory as a network caller sees it: one space, and by default no access to local files. */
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

  /** Says whether this caller can use the radio and an LLM. */
  get features(): Features {
    const { radio, config, models } = this.#engine;
    return { radio: radio && config.mesh.url !== undefined, llm: models.llm !== undefined };
  }

  /**
   * Applies new settings while the memory is open. The `store`, `semantic` and `capture` settings keep their
   * values until the next `open`, except for `capture.exclude`.
   */
  async reconfigure(given: Config): Promise<void> {
    const { config, models, clock, pause } = this.#engine;
    const capture = { ...config.capture, exclude: given.capture.exclude };
    Object.assign(config, given, { capture, semantic: config.semantic, store: config.store });
    models.llm = openLlm(config, clock, pause);
    await wakeMesh(this.#engine);
  }

  /**
   * Calls the handler on each event of that name. Returns a function that removes the handler.
   *
   * @example
   * const stop = memory.on("messages_recorded", (event) => console.log(event));
   */
  on<Name extends EventName>(name: Name, handler: EventHandler<Name>): () => void {
    return this.#engine.events.on(name, handler);
  }

  /**
   * Returns a managed conversation, which sends messages to the LLM, records them and compacts its history.
   * An unknown id, or no id, starts a new conversation.
   *
   * @example
   * const reply = await memory.conversation("trip").send("Where did we decide to stay?");
   */
  conversation(id: string = newId("chat"), options: ConversationOptions = {}): Conversation {
    return new Conversation(this.#engine, id, options);
  }

  /** Runs one prompt on each item, in parallel. Each item gets one call of the LLM, with no history. */
  llmMap<Output = string>(items: Iterable<unknown>, options: LlmMapOptions<Output>): MapRun<Output> {
    return llmMap(this.#engine, items, options);
  }

  /** Runs an agent on each item, in parallel. Each agent has its own conversation and can use tools. */
  agenticMap(items: Iterable<unknown>, options: AgenticMapOptions): MapRun<string> {
    return agenticMap(this.#engine, items, options);
  }

  /**
   * Runs `llmMap` or `agenticMap` as the MCP tools do. The items can come from a stored file, and results
   * that are too large to return are stored as a file.
   */
  async storedMap(
    request: StoredMapRequest,
    progress: (done: number, total: number) => void = () => {},
  ): Promise<StoredMapResult> {
    return (await import("./operators/stored-map.js")).storedMap(this.#engine, request, progress);
  }

  /**
   * Stores a turn word for word. Repeating a `turn_id` stores nothing, so a retry is safe.
   *
   * @example
   * await memory.record({
   *   conversation_id: "boat",
   *   user_message: "My boat is called Petrel.",
   *   assistant_response: "A fine name.",
   * });
   */
  record(turn: Turn): Promise<RecordedTurn> {
    this.#engine.background.noteCall();
    return recordAndCompact(this.#engine, turn);
  }

  /**
   * Searches messages, summaries, facts and files. The best hit comes first.
   *
   * @example
   * const { results } = await memory.search({ query: "why do we lock the row?", project: "ferry" });
   */
  async search(request: SearchRequest): Promise<SearchResult> {
    await this.#prepareSearch(checkNesting(request));
    return search(this.#engine, request);
  }

  /** Searches, and returns compact text for a model to read, with as many hits as fit in `max_tokens`. */
  async searchAsText(request: SearchRequest): Promise<string> {
    await this.#prepareSearch(checkNesting(request));
    return searchAsText(this.#engine, request);
  }

  /** Does the pending work that the search depends on: a little reindexing, and extracting facts. */
  async #prepareSearch({ kind }: SearchRequest): Promise<void> {
    this.#engine.background.noteCall();
    await upgradeBriefly(await this.#current());
    if (kind === "fact") await extractPendingFacts(this.#engine);
  }

  /** Returns one page of a session or conversation, word for word and in order. */
  async transcript(request: TranscriptRequest): Promise<TranscriptPage> {
    return readTranscript(await this.#current(), checkNesting(request));
  }

  /** Returns one page of sessions, newest first. A session is a part of a conversation with no long pause. */
  async sessions(request: SessionsRequest = {}): Promise<SessionsPage> {
    return readSessions(await this.#current(), checkNesting(request));
  }

  /**
   * Returns a conversation's history within a token budget: summaries of the older part, then the latest
   * messages. With a `query`, related older messages are included too.
   *
   * @example
   * const { messages } = await memory.contextForNextTurn({ conversation_id: "boat", max_tokens: 4000 });
   */
  async contextForNextTurn(request: ContextRequest = {}): Promise<Context> {
    return this.#engine.background.duringCall(async () =>
      contextForNextTurn(await this.#current(), checkNesting(request)),
    );
  }

  /** Summarizes a conversation's older messages to make its context smaller. The messages stay stored. */
  async compact(request: CompactRequest = {}): Promise<CompactResult> {
    return this.#engine.background.duringCall(async () =>
      compact(await this.#current(), checkNesting(request)),
    );
  }

  /**
   * Reads the turn, message, summary, fact or file that an id names.
   *
   * @example
   * const { content } = await memory.expand({ id: hit.id });
   */
  async expand(request: ExpandRequest): Promise<Expansion> {
    return expand(await this.#current(), checkNesting(request));
  }

  /**
   * Stores a file. Returns its text if it is small, and otherwise a summary and an id for `expand`.
   *
   * @example
   * const { file_id, summary } = await memory.handleFile({ path: "server.log" });
   */
  async handleFile(request: FileRequest): Promise<HandledFile> {
    return handleFile(this.#engine, checkNesting(request));
  }

  /** @internal Fits the messages of a proxied request into a token budget. */
  fitChat(chat: Chat, budget: number): Promise<Fitted> {
    return this.#engine.background.duringCall(async () => fitChat(await this.#current(), chat, budget));
  }

  /** @internal Stores the new messages of a proxied request, and the reply to that request. */
  recordChat(chat: Chat, reply: Reply | undefined): Promise<Recorded> {
    this.#engine.background.noteCall();
    return recordChat(this.#engine, chat, reply);
  }

  /** @internal Returns the queries that the viewer's pages use. */
  async browse(): Promise<Browse> {
    return (await import("./browse/browse.js")).browse(await this.#current());
  }

  /** Lists the stored files. */
  async files(): Promise<ListedFile[]> {
    return listFiles(await this.#current());
  }

  /** Lists the facts that no later fact has superseded. */
  async facts(): Promise<ListedFact[]> {
    await extractPendingFacts(await this.#current());
    return currentFacts(this.#engine);
  }

  /**
   * Stores a lasting fact, preference or decision. A new fact with the same `key` supersedes the old one.
   *
   * @example
   * await memory.remember({ content: "The user edits in Helix.", kind: "preference", key: "editor" });
   */
  async remember(request: RememberRequest): Promise<Remembered> {
    return remember(this.#engine, checkNesting(request));
  }

  /** Permanently erases an item or a conversation, and everything that was derived from it. */
  async forget(request: ForgetRequest): Promise<Forgotten> {
    return forget(this.#engine, checkNesting(request));
  }

  /** Permanently erases a project, a period, or a period of one project. Try it with `dry_run` first. */
  forgetMany(request: ForgetManyRequest): Promise<ForgottenMany> {
    return forgetMany(this.#engine, request);
  }

  /** Applies the current privacy rules to everything that is already stored, in every space. */
  redact({ dry_run = false } = {}): Promise<Redacted> {
    return redact(this.#engine, dry_run);
  }

  /** Summarizes a local file in at most `tokens` tokens. It stores nothing, and ignores `files.roots`. */
  async summarize(
    path: string,
    tokens: number = DEFAULT_SUMMARY_TOKENS,
    { encoding }: Pick<FileRequest, "encoding"> = {},
  ): Promise<FileSummary> {
    return (await import("./files/summarize-path.js")).summarizePath(this.#engine, path, tokens, encoding);
  }

  /** Sends a text over the radio mesh. Only the status `delivered` means that it arrived. */
  async meshSend(request: MeshSendRequest, signal?: AbortSignal): Promise<MeshSendResult> {
    return (await import("./mesh/send.js")).meshSend(this.#engine, request, signal);
  }

  /** Returns the latest texts from the radio mesh. With `wait_seconds`, it waits for a new one. */
  async meshInbox(request: InboxRequest = {}, signal?: AbortSignal): Promise<Inbox> {
    return (await import("./mesh/inbox.js")).meshInbox(await this.#current(), request, signal);
  }

  /** Returns the state of the radio link, its channels, the latest sends and the nodes that it has heard. */
  async meshNodes(): Promise<MeshState> {
    return (await import("./mesh/nodes.js")).meshState(this.#engine);
  }

  /** Reports what the archive holds and which features are on, and optionally one conversation's size. */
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

  /** @internal Reports which transcripts of a format were imported. The result names local files. */
  captureRecord(format: string): Promise<CaptureRecord> {
    return captureRecord(this.#engine, format);
  }

  /**
   * Returns what an agent should know at the start of a conversation: the user's facts and the project's
   * latest work. Returns undefined if the archive has neither.
   */
  async briefing(request: BriefingRequest = {}): Promise<string | undefined> {
    return briefing(await this.#current(), { ...request, project: request.project ?? this.#engine.project });
  }

  /**
   * Returns a conversation's digest: each turn's request and outcome, and the state of the work. Another
   * agent can continue the work from it.
   *
   * @example
   * const digest = await memory.handoff({ project: "ferry" });
   */
  async handoff(request: HandoffRequest = {}): Promise<Handoff> {
    return handoff(await this.#current(), request);
  }

  /**
   * Returns the text to give an agent after its client has compacted a conversation: the conversation's
   * digest and the user's facts. Pass `partial` if the archive lacks the newest turns.
   */
  async afterCompaction(conversationId: string, { partial = false } = {}): Promise<string | undefined> {
    return afterCompaction(await this.#current(), conversationId, partial);
  }

  /** Describes how this project fixed a command's error before. Returns undefined for a new error. */
  async knownError(failed: FailedCommand): Promise<string | undefined> {
    return knownError(await this.#current(), failed);
  }

  /** Returns passages of other conversations that strongly match a prompt, or undefined if none does. */
  async promptMatches(prompt: string, conversationId: string): Promise<string | undefined> {
    return promptMatches(await this.#current(), prompt, conversationId);
  }

  /**
   * Imports the conversations in files, folders and zips. Importing the same history again adds nothing.
   *
   * @example
   * const report = await memory.import(["./chatgpt-export.zip"]);
   */
  async import(paths: readonly string[], options: ImportOptions = {}): Promise<ImportReport> {
    return importPaths(await this.#current(), paths, options);
  }

  /** Removes an import. `source` is the name of a format, or the file or folder that was imported. */
  removeImport(source: string, { dry_run = false } = {}): Promise<ImportRemoval> {
    return removeImport(this.#engine, source, dry_run);
  }

  /** Lists the projects with their folders. The one that was worked in last comes first. */
  async projects(): Promise<ListedProject[]> {
    return readProjects(await this.#current());
  }

  /** Moves the conversations and facts of `from` to `into`. The name `from` then selects `into`. */
  mergeProjects(from: string, into: string): Promise<MergedProjects> {
    return mergeProjects(this.#engine, from, into);
  }

  /** Exports conversations by calling `write` with each piece of text. Returns the number of messages. */
  async export(request: ExportRequest, write: (text: string) => Promise<void>): Promise<number> {
    return exportArchive(await this.#current(), request, write);
  }

  /** Finishes reindexing an archive of an earlier release. Returns the number of messages that it indexed. */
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
    // Erased text can stay in the database's free pages, and the backup must not copy it.
    await finishPendingErasure(engine);
    await engine.store.backend.backup(target);
    return target;
  }

  /**
   * Copies the whole archive to an empty one, and verifies the copy. `location` is the path of a SQLite file
   * or a PostgreSQL URL.
   */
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

  /** Closes the memory at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /**
   * Waits for background work, then closes the archive. With `wait: false`, the next process that opens the
   * archive does that work.
   */
  async close({ wait = true } = {}): Promise<void> {
    if (wait) await this.settled();
    const { background, models, store, home, config } = this.#engine;
    await background.stop();
    models.close();
    try {
      if (existsSync(home.masks)) await reconcileMasks(store, home);
      // Without background jobs, expired text might never be cleared from the file, so it is cleared now.
      if (!background.enabled && config.privacy.retention_days !== undefined)
        await finishPendingErasure(this.#engine);
    } finally {
      await store.backend.close();
    }
  }
}
