import { existsSync } from "node:fs";
import { type Appended, announce, type Destination } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { holdMasks, saveMasks } from "../archive/masks.js";
import { inspectCheckout, noteWorktree, settleProject } from "../archive/project-identity.js";
import { reportFindings, Sanitizer } from "../archive/sanitizer.js";
import { sum } from "../core/lists.js";
import { projectOf, workingTreeOf } from "../core/project.js";
import { type Conversation, isUndone } from "../core/types.js";
import { retentionCutoff } from "../privacy/retention.js";
import { conversationsByKey, findConversation, updateConversation } from "../store/conversations.js";
import { saveProgress } from "../store/imports.js";
import type { Store } from "../store/store.js";
import { indexConversationTitle } from "../store/titles.js";
import { clip, oneLine } from "../text/fit.js";
import { type Compared, compare } from "./compare.js";
import type { TranscriptPortion } from "./portion.js";
import { storeSegment } from "./store-segment.js";

/** What an import has done so far. */
export interface Tally {
  added: number;
  /** Entries that the archive already had. */
  known: number;
  /** Messages of turns that the user undid. */
  undone: number;
  /** The conversations that got new messages. */
  conversations: Set<string>;
  /** Those, and the ones that changed in another way. */
  changed: Set<string>;
  /** For each working folder that is gone, the branches that were worked on in it. */
  goneFolders: Map<string, Set<string>>;
  warnings: Set<string>;
  /** For a dry run: the sources that it would have stored. */
  pretended: Set<string> | undefined;
}

export interface Origin {
  source: string;
  source_path: string;
}

export const EXPIRED_WARNING = "Messages older than privacy.retention_days were left out.";

const TITLE_CHARACTERS = 200;

/** Stores what is new in a portion, and how far its file has been read, in one write. A dry run only counts. */
export async function storeBatch(
  engine: Engine,
  { segments, findings, progress, rereads }: TranscriptPortion,
  origin: Origin,
  tally: Tally,
): Promise<void> {
  const { pretended } = tally;
  const sanitizer = new Sanitizer(engine, pretended !== undefined);
  holdMasks(findings.masks);
  const options = { sanitizer, pretended, cutoff: retentionCutoff(engine) };
  const work = async (store: Store): Promise<{ all: Compared[]; appended: Appended[] }> => {
    const all: Compared[] = [];
    const appended: Appended[] = [];
    for (const [index, segment] of segments.entries()) {
      sanitizer.id(segment.thread.id, "A conversation's id");
      const known = await findConversation(store, segment.thread.id);
      const following = segment.undone ? segments.slice(index + 1, index + 2) : [];
      const compared = await compare(store, { segment, following, known }, options);
      all.push(compared);
      if (pretended) continue;
      if (!known && !compared.fresh.some(Boolean) && segment.undone !== false) continue;
      const home = await destinationOf(store, compared, known, origin, sanitizer);
      await saveMasks(store, engine.home, home);
      // Settling its project may have changed it.
      const main = known && (await findConversation(store, known.id));
      await storeSegment({ store, engine, appended }, compared, home, main);
    }
    if (!pretended) await saveProgress(store, progress);
    return { all, appended };
  };

  const { all, appended } = await (pretended ? work(engine.store) : engine.store.write(work));
  for (const each of appended) {
    announce(engine, each);
    tally.changed.add(each.conversation_id);
  }
  if (all.some(({ hasExpired }) => hasExpired)) tally.warnings.add(EXPIRED_WARNING);
  const addedBefore = tally.added;
  for (const compared of all) count(compared, rereads, tally);
  if (tally.added === addedBefore) return;
  // Without their counts, which are this batch's alone.
  for (const warning of [...reportFindings(engine, findings), ...sanitizer.report()])
    tally.warnings.add(warning.replace(/: .*/, "."));
}

/** Also gives a conversation that exists the title and the project that its transcript has shown since. */
async function destinationOf(
  store: Store,
  compared: Compared,
  known: Conversation | undefined,
  origin: Origin,
  sanitizer: Sanitizer,
): Promise<Destination> {
  const {
    id,
    title: given,
    folder: workingFolder,
    remote,
    parent_id,
    delegated = false,
  } = compared.segment.thread;
  // A title may tell of messages that were forgotten since.
  const { hasForgotten } = compared;
  const title = given && !hasForgotten ? sanitizer.text(clip(oneLine(given), TITLE_CHARACTERS)) : null;
  if (known && title && title !== known.title) {
    await updateConversation(store, known.key, { title });
    await indexConversationTitle(store, known.key);
  }

  const place = known?.project ? remote && (known.folder ?? known.project) : workingFolder;
  const repository = sanitizer.optionalLabel(place && projectOf(place), "A project");
  const project = repository && (await settleProject(store, inspectCheckout(repository, remote)));
  const folder = sanitizer.optionalLabel(workingFolder && workingTreeOf(workingFolder), "A project");
  if (!known && project && folder && folder !== repository) await noteWorktree(store, folder, project);
  const parent = known ? undefined : (parent_id ?? (await forkedFrom(store, compared)));
  return {
    id,
    project: known?.project ? null : project,
    parent_id: parent && parent !== id ? sanitizer.id(parent, "A parent's id") : null,
    imported: {
      title,
      folder: known ? known.folder : folder === project ? null : folder,
      delegated: Number(delegated),
      has_forgotten: Number(hasForgotten),
      ...origin,
    },
  };
}

/** A new conversation that starts with another's messages is a fork of it. */
async function forkedFrom(store: Store, { segment, fresh, holders }: Compared): Promise<string | undefined> {
  const lastShared = segment.messages[fresh.findIndex(Boolean) - 1]?.sources.at(-1);
  const key = holders.get(lastShared ?? "");
  const [original] = key ? await conversationsByKey(store, [key]) : [];
  return (original && isUndone(original) ? original.parent_id : original?.id) ?? undefined;
}

function count({ segment, fresh, holders }: Compared, rereads: boolean, tally: Tally): void {
  const { thread, undone, messages } = segment;
  const added = fresh.filter((prepared, index) => prepared === messages[index]).length;
  const isCopy = holders.has(segment.fingerprint ?? "");
  if (!rereads)
    tally.known += sum(
      messages,
      ({ sources }) => sources.filter((source) => isCopy || holders.has(source)).length,
    );
  if (undone) {
    tally.undone += messages.length;
    tally.changed.add(thread.id);
  }
  if (!fresh.some(Boolean) || undone) return;
  tally.added += added;
  tally.conversations.add(thread.id);

  if (!thread.folder || existsSync(thread.folder)) return;
  const branches = tally.goneFolders.get(projectOf(thread.folder)) ?? new Set<string>();
  for (const { message } of messages) if (message.branch) branches.add(message.branch);
  tally.goneFolders.set(projectOf(thread.folder), branches);
}
