import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { type Appended, appendMessages, emitAppendEvents } from "../../archive/append.js";
import type { Engine } from "../../archive/engine.js";
import { excludedFolders } from "../../archive/exclusion.js";
import { saveMasks } from "../../archive/masks.js";
import { Sanitizer } from "../../archive/sanitizer.js";
import { invalidArgument, PermanentError } from "../../core/errors.js";
import type { Fields } from "../../core/fields.js";
import { groupConsecutive } from "../../core/lists.js";
import { type NewMessage, WORKING_MEMORY } from "../../core/types.js";
import { indexFile, storeText } from "../../files/store-text.js";
import { retentionCutoff } from "../../privacy/retention.js";
import { findConversation, updateConversation } from "../../store/conversations.js";
import { factsFrom, insertFact, isFactId, listFacts, retireFact } from "../../store/facts.js";
import { findFile } from "../../store/files.js";
import { addSources, findSources } from "../../store/imports.js";
import { findMessage, knownMessageIds } from "../../store/messages.js";
import { addProjectFolder, joinProjects, projectFolders } from "../../store/projects.js";
import type { Store } from "../../store/store.js";
import { findCompaction, findSummaries, insertCompaction, insertSummary } from "../../store/summaries.js";
import { contentTombstone, findTombstones, idTombstone } from "../../store/tombstones.js";
import { EXPIRED_WARNING, type Tally } from "../store-portion.js";
import { EXPORT_VERSION } from "./export.js";
import { type ExportRecord, exportRecord, type RecordOf } from "./schema.js";

/** The size of a full database write. */
const FULL_WRITE = { records: 1000, characters: 1_500_000 };
/** The maximum number of schema errors that are reported for one record. */
const MAX_LISTED_ISSUES = 3;

/** Imports a Carryover export. Every item keeps its id, and items that the archive already has are
 *  skipped. */
export class Restoration {
  readonly #sanitizer: Sanitizer;
  readonly #conversations = new Map<string, RecordOf<"conversation">>();
  #pending: ExportRecord[] = [];
  /** The size of the pending records, as a fraction of a full write. */
  #load = 0;
  #fileText: string[] = [];
  #hasEnded = false;

  readonly #excludedIds = new Set<unknown>();
  private readonly dryRun: boolean;

  private constructor(
    private readonly engine: Engine,
    private readonly tally: Tally,
    private readonly isExcluded: (folder: string) => boolean,
  ) {
    this.dryRun = tally.dryRunSources !== undefined;
    this.#sanitizer = new Sanitizer(engine, this.dryRun);
  }

  static async begin(engine: Engine, tally: Tally): Promise<Restoration> {
    return new Restoration(engine, tally, await excludedFolders(engine.config));
  }

  /** Validates a record and queues it for the next `flush`. Throws if the record does not match the schema.
   *  It always returns true, which tells `problemOf` that the record is of a known kind. */
  read(unvalidated: Fields): boolean {
    const { data: record, error } = exportRecord.safeParse(unvalidated);
    if (!record)
      throw invalidArgument(
        error.issues
          .map(({ path, message }) => `${path.join(".")}: ${message}`)
          .slice(0, MAX_LISTED_ISSUES)
          .join("; "),
      );
    if (this.#isLeftOut(record)) return true;
    if (record.type === "conversation") this.#conversations.set(record.id, record);
    this.#hasEnded = record.type === "end";
    this.#pending.push(record);
    this.#load += Math.max(
      1 / FULL_WRITE.records,
      ("content" in record ? record.content.length : 0) / FULL_WRITE.characters,
    );
    return true;
  }

  #isLeftOut(record: ExportRecord): boolean {
    if (record.type === "project_folder") return this.isExcluded(record.folder);
    if (record.type !== "conversation")
      return "conversation_id" in record && this.#excludedIds.has(record.conversation_id);
    const folder = record.folder ?? record.project;
    if (folder && this.isExcluded(folder)) this.#excludedIds.add(record.id);
    return this.#excludedIds.has(record.id);
  }

  /** Whether a conversation was left out because of `capture.exclude`. */
  get hasExcluded(): boolean {
    return this.#excludedIds.size > 0;
  }

  get isFull(): boolean {
    return this.#load >= 1;
  }

  /** Stores the queued records. `isLast` means that the whole file has been read. */
  async flush(isLast: boolean): Promise<void> {
    const records = this.#pending;
    this.#pending = [];
    this.#load = 0;
    const work = async (store: Store): Promise<Appended[]> => {
      const appended: Appended[] = [];
      for (const run of groupConsecutive(records, (record) =>
        record.type === "message" ? record.conversation_id : record,
      )) {
        if (run[0].type === "message")
          appended.push(...(await this.#restoreMessages(store, run as RecordOf<"message">[])));
        else await this.#restoreRecord(store, run[0]);
      }
      return appended;
    };
    for (const write of await (this.dryRun ? work(this.engine.store) : this.engine.store.write(work)))
      emitAppendEvents(this.engine, write);
    for (const record of this.dryRun ? [] : records) {
      if (record.type === "file_text") this.#fileText.push(record.text);
      if (record.type === "file") await this.#restoreFile(record, this.#fileText.splice(0));
    }
    if (!isLast) return;
    for (const warning of this.#sanitizer.report()) this.tally.warnings.add(warning);
    if (!this.#hasEnded)
      throw invalidArgument(
        "The export is cut off before its end. The records that it holds were imported. For the " +
          "rest, export the original archive again.",
      );
  }

  async #restoreMessages(store: Store, records: readonly RecordOf<"message">[]): Promise<Appended[]> {
    const knownIds = await knownMessageIds(
      store,
      records.map(({ id }) => id),
    );
    const candidates = records.map((record) => ({ record, message: this.#sanitize(record) }));
    const tombstonesOf = ({ record, message }: (typeof candidates)[number]): string[] => [
      idTombstone(record.id),
      contentTombstone(message),
    ];
    const tombstones = await findTombstones(store, candidates.flatMap(tombstonesOf));
    const unforgotten = candidates.filter(
      (candidate) => !tombstonesOf(candidate).some((digest) => tombstones.has(digest)),
    );
    const cutoff = retentionCutoff(this.engine);
    const unexpired = unforgotten.filter(({ message }) => message.timestamp >= cutoff);
    const toStore = unexpired.filter(({ record }) => {
      const isNew = !knownIds.has(record.id);
      // An id that the export repeats is stored only once.
      knownIds.add(record.id);
      return isNew;
    });
    if (unexpired.length < unforgotten.length) this.tally.warnings.add(EXPIRED_WARNING);
    const hasForgotten = unforgotten.length < candidates.length;
    const id = this.#sanitizer.id(records[0]?.conversation_id ?? "", "A conversation's id");
    this.tally.known += records.length - toStore.length;
    this.tally.added += toStore.length;
    if (toStore.length > 0) this.tally.conversations.add(id);
    if (toStore.length === 0 || this.dryRun) return [];

    const {
      title = null,
      project = null,
      parent_id = null,
      source = null,
      source_path = null,
      delegated = false,
      has_forgotten = false,
      folder = project,
    } = this.#conversations.get(id) ?? {};
    const existing = await findConversation(store, id);
    const currentProject = await this.#currentProject(store, project);
    const destination = {
      id,
      project: currentProject,
      parent_id: existing ? null : parent_id,
      imported: {
        // The title is dropped if anything was forgotten, because it may describe the forgotten messages.
        title: hasForgotten ? null : this.#sanitizer.optionalLabel(title, "A title"),
        has_forgotten: Number(hasForgotten || has_forgotten),
        source,
        source_path,
        delegated: Number(delegated),
        folder: folder === currentProject ? null : this.#sanitizer.optionalLabel(folder, "A project"),
      },
      ids: toStore.map(({ record }) => ({ id: record.id, session_id: record.session_id })),
    };
    const messages = toStore.map(({ message }) => message);
    if (hasForgotten && existing)
      await updateConversation(store, existing.key, { title: null, has_forgotten: 1 });
    return [await appendMessages(store, this.engine, destination, existing, messages)];
  }

  #sanitize(record: RecordOf<"message">): NewMessage {
    const { type: _, id: _id, conversation_id: _conversation, session_id: _session, ...rest } = record;
    const message = { ...rest, timestamp: Date.parse(record.timestamp), branch: record.branch ?? null };
    return this.#sanitizer.message(message, "A message");
  }

  /** Returns the current name of an exported project, which this archive may have merged into another
   *  project. */
  async #currentProject(store: Store, project: string | null): Promise<string | null> {
    const name = this.#sanitizer.optionalLabel(project, "A project");
    return (await projectFolders(store)).find(({ folder }) => folder === name)?.project ?? name;
  }

  async #restoreProjectFolder(store: Store, record: RecordOf<"project_folder">): Promise<void> {
    const { remote, fingerprint } = record;
    const folder = this.#sanitizer.label(record.folder, "A project");
    const earlier = (await projectFolders(store)).filter((row) => row.folder === folder);
    if (earlier.some((row) => row.remote === remote && row.fingerprint === fingerprint)) return;
    const project = earlier[0]?.project ?? (await this.#currentProject(store, record.project)) ?? folder;
    await addProjectFolder(store, { folder, project, remote, fingerprint });
    if (earlier.length === 0 && project !== folder) await joinProjects(store, folder, project);
  }

  async #restoreRecord(store: Store, record: ExportRecord): Promise<void> {
    if (record.type === "carryover_export" && record.version > EXPORT_VERSION) {
      throw new PermanentError(
        "invalid_argument",
        `It was exported by a newer release (${record.release}). Upgrade Carryover.`,
      );
    }
    if (this.dryRun) return;
    if (record.type === "project_folder") await this.#restoreProjectFolder(store, record);
    if (record.type === "fact") await this.#restoreFact(store, record);
    if (record.type === "summary") await this.#restoreSummary(store, record);
    if (record.type === "compaction") await restoreCompaction(store, record);
    if (record.type === "sources") {
      const known = await findSources(store, record.ids);
      const conversation =
        record.conversation_id === null ? undefined : await findConversation(store, record.conversation_id);
      await addSources(
        store,
        [...new Set(record.ids)].filter((id) => !known.has(id)),
        conversation?.key ?? null,
      );
    }
  }

  async #restoreFile(
    { type: _, file_type, created_at, text_sha256, ...metadata }: RecordOf<"file">,
    pieces: readonly string[],
  ): Promise<void> {
    if (
      (await findFile(this.engine.store, metadata.id)) ||
      (await isForgotten(this.engine.store, metadata.id))
    )
      return;
    const hash = createHash("sha256");
    for (const piece of pieces) hash.update(piece);
    if (hash.digest("hex") !== text_sha256) {
      this.tally.warnings.add(
        `The text of ${metadata.id} is damaged in the export, and was left out. Export the ` +
          "original archive again.",
      );
      return;
    }
    const text = this.#sanitizer.stream(Readable.from(pieces));
    const { key } = await storeText(
      this.engine,
      { ...metadata, type: file_type, created_at: Date.parse(created_at) },
      text,
    );
    await indexFile(this.engine, key, true);
  }

  /** Restores a fact. If the archive has a newer value for the same topic, the fact is stored as
   *  superseded. */
  async #restoreFact(store: Store, record: RecordOf<"fact">): Promise<void> {
    const { type: _, source_ids, stated_at, ...exportedFact } = record;
    const fact = { ...exportedFact, project: await this.#currentProject(store, exportedFact.project) };
    if ((await isFactId(store, fact.id)) || (await isForgotten(store, fact.id))) return;
    if ((await knownMessageIds(store, source_ids)).size < source_ids.length) return;
    if ((await factsFrom(store, source_ids)).some(({ content }) => content === fact.content)) return;
    const sameTopic =
      fact.topic && fact.current ? await listFacts(store, { current: true, topic: fact.topic }) : [];
    const existingFact = sameTopic.find(
      (other) =>
        other.project === fact.project &&
        (fact.kind !== WORKING_MEMORY || other.conversation_id === fact.conversation_id),
    );
    const current = fact.current && (!existingFact || existingFact.stated_at < Date.parse(stated_at));
    if (existingFact && current) await retireFact(store, existingFact);
    const content = this.#sanitizer.text(fact.content);
    await saveMasks(store, this.engine.home, content);
    await insertFact(
      store,
      {
        ...fact,
        content,
        current,
        entities: content === fact.content ? fact.entities : [],
        stated_at: Date.parse(stated_at),
      },
      source_ids,
    );
  }

  /** Restores a summary. A summary refers to messages by position, so it is restored only if its last message
   *  has the same position as in the exported archive. */
  async #restoreSummary(store: Store, record: RecordOf<"summary">): Promise<void> {
    const {
      type: _,
      conversation_id: _conversationId,
      last_message_id,
      started_at,
      ended_at,
      content,
      ...summary
    } = record;
    const lastMessage = await findMessage(store, last_message_id);
    const storedSummaries = await findSummaries(store, [summary.id, ...summary.child_ids]);
    // All of the summary's children must be stored already, and the summary itself must not be.
    if (
      lastMessage?.position !== summary.end_position - 1 ||
      storedSummaries.length !== summary.child_ids.length ||
      storedSummaries.some(({ id }) => id === summary.id)
    )
      return;
    const times = { started_at: Date.parse(started_at), ended_at: Date.parse(ended_at) };
    await insertSummary(store, {
      conversation_key: lastMessage.conversation_key,
      content: this.#sanitizer.text(content),
      ...summary,
      ...times,
    });
  }
}

async function isForgotten(store: Store, id: string): Promise<boolean> {
  return (await findTombstones(store, [idTombstone(id)])).size > 0;
}

async function restoreCompaction(store: Store, record: RecordOf<"compaction">): Promise<void> {
  const { type: _, conversation_id, version, created_at, state = "", ...compaction } = record;
  const conversation = await findConversation(store, conversation_id);
  // A revision other than 0 means that text was removed from the conversation.
  if (
    conversation?.revision !== 0 ||
    ((await findCompaction(store, conversation.key))?.version ?? 0) >= version
  )
    return;
  if ((await findSummaries(store, compaction.summary_ids)).length < compaction.summary_ids.length) return;
  await insertCompaction(store, {
    conversation_key: conversation.key,
    created_at: Date.parse(created_at),
    state,
    ...compaction,
  });
}
