import { existsSync } from "node:fs";
import { type Appended, type Destination, emitAppendEvents } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { cacheMaskValues, saveMasks } from "../archive/masks.js";
import { inspectCheckout, noteWorktree, registerCheckout } from "../archive/project-identity.js";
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
import { type Comparison, compare } from "./compare.js";
import type { TranscriptPortion } from "./portion.js";
import { storeSegment } from "./store-segment.js";

/** The running totals of an import. */
export interface Tally {
  added: number;
  /** The number of entries that the archive already had. */
  known: number;
  /** The number of messages in turns that the user undid. */
  undone: number;
  /** The ids of the conversations that got new messages. */
  conversations: Set<string>;
  /** The ids of the conversations that changed in any way. */
  changed: Set<string>;
  /** For each working folder that no longer exists, the branches that were worked on in it. */
  deletedFolders: Map<string, Set<string>>;
  warnings: Set<string>;
  /** Set only in a dry run. It identifies the entries that a real import would have stored so far, so that a
   *  repeated entry is counted once. Each value is a "source", which is a digest of an entry's id. */
  dryRunSources: Set<string> | undefined;
}

/** The format and the path of the file that a conversation is imported from. */
export interface Origin {
  source: string;
  source_path: string;
}

export const EXPIRED_WARNING = "Messages older than privacy.retention_days were left out.";

const MAX_TITLE_CHARACTERS = 200;

/** Stores one portion of a transcript. Its new messages and the file's progress are saved in the same write.
 *  A dry run only counts the messages. */
export async function storePortion(
  engine: Engine,
  { segments, findings, progress, isRereading }: TranscriptPortion,
  origin: Origin,
  tally: Tally,
): Promise<void> {
  const { dryRunSources } = tally;
  const sanitizer = new Sanitizer(engine, dryRunSources !== undefined);
  cacheMaskValues(findings.masks);
  const options = { sanitizer, dryRunSources, cutoff: retentionCutoff(engine) };
  const work = async (store: Store): Promise<{ comparisons: Comparison[]; appended: Appended[] }> => {
    const comparisons: Comparison[] = [];
    const appended: Appended[] = [];
    for (const [index, segment] of segments.entries()) {
      sanitizer.id(segment.thread.id, "A conversation's id");
      const existing = await findConversation(store, segment.thread.id);
      const following = segment.undone ? segments.slice(index + 1, index + 2) : [];
      const comparison = await compare(store, { segment, following, conversation: existing }, options);
      comparisons.push(comparison);
      if (dryRunSources) continue;
      // A conversation that has nothing new is not created, unless undone turns may have to move back to it.
      if (!existing && !comparison.fresh.some(Boolean) && segment.undone !== false) continue;
      const destination = await destinationOf(store, comparison, existing, origin, sanitizer);
      await saveMasks(store, engine.home, destination);
      // The conversation is read again, because `destinationOf` may have changed its project.
      const refreshed = existing && (await findConversation(store, existing.id));
      await storeSegment({ store, engine, appended }, comparison, destination, refreshed);
    }
    if (!dryRunSources) await saveProgress(store, progress);
    return { comparisons, appended };
  };

  const { comparisons, appended } = await (dryRunSources ? work(engine.store) : engine.store.write(work));
  for (const write of appended) {
    emitAppendEvents(engine, write);
    tally.changed.add(write.conversation_id);
  }
  if (comparisons.some(({ hasExpired }) => hasExpired)) tally.warnings.add(EXPIRED_WARNING);
  const addedBefore = tally.added;
  for (const comparison of comparisons) addToTally(comparison, isRereading, tally);
  if (tally.added === addedBefore) return;
  // The counts after the colon are removed, because they cover only this portion, not the whole import.
  for (const warning of [...reportFindings(engine, findings), ...sanitizer.report()])
    tally.warnings.add(warning.replace(/: .*/, "."));
}

/** Returns the id, project, parent and title under which a segment is stored. If the conversation exists
 *  already, this also updates it with any title or git remote that the transcript has revealed since. */
async function destinationOf(
  store: Store,
  comparison: Comparison,
  existing: Conversation | undefined,
  origin: Origin,
  sanitizer: Sanitizer,
): Promise<Destination> {
  const {
    id,
    title: threadTitle,
    folder: workingFolder,
    remote,
    parent_id,
    delegated = false,
  } = comparison.segment.thread;
  // The title is dropped if anything was forgotten, because it may describe the forgotten messages.
  const { hasForgotten } = comparison;
  const title =
    threadTitle && !hasForgotten ? sanitizer.text(clip(oneLine(threadTitle), MAX_TITLE_CHARACTERS)) : null;
  if (existing && title && title !== existing.title) {
    await updateConversation(store, existing.key, { title });
    await indexConversationTitle(store, existing.key);
  }

  // If the conversation already has a project, its folder is inspected again only when the transcript has
  // revealed a remote.
  const folderToInspect = existing?.project ? remote && (existing.folder ?? existing.project) : workingFolder;
  const repository = sanitizer.optionalLabel(folderToInspect && projectOf(folderToInspect), "A project");
  // Several checkouts of one repository share a project, so `project` may differ from `repository`.
  const project = repository && (await registerCheckout(store, inspectCheckout(repository, remote)));
  const workingTree = sanitizer.optionalLabel(workingFolder && workingTreeOf(workingFolder), "A project");
  if (!existing && project && workingTree && workingTree !== repository)
    await noteWorktree(store, workingTree, project);
  const parent = existing ? undefined : (parent_id ?? (await findForkParent(store, comparison)));
  // A conversation records its working tree only if that differs from its project, as a git worktree does.
  const workingTreeIfDifferent = workingTree === project ? null : workingTree;
  return {
    id,
    project: existing?.project ? null : project,
    parent_id: parent && parent !== id ? sanitizer.id(parent, "A parent's id") : null,
    imported: {
      title,
      folder: existing ? existing.folder : workingTreeIfDifferent,
      delegated: Number(delegated),
      has_forgotten: Number(hasForgotten),
      ...origin,
    },
  };
}

/** Returns the id of the conversation that a new conversation was forked from. A fork is recognized by
 *  starting with messages that the archive has in another conversation. */
async function findForkParent(
  store: Store,
  { segment, fresh, owners }: Comparison,
): Promise<string | undefined> {
  const lastSharedSource = segment.messages[fresh.findIndex(Boolean) - 1]?.sources.at(-1);
  const key = owners.get(lastSharedSource ?? "");
  const [original] = key ? await conversationsByKey(store, [key]) : [];
  return (original && isUndone(original) ? original.parent_id : original?.id) ?? undefined;
}

function addToTally({ segment, fresh, owners }: Comparison, isRereading: boolean, tally: Tally): void {
  const { thread, undone, messages } = segment;
  // `fresh` holds the part of each message that the archive lacked. For a wholly new message, that part is
  // the message object itself. A reply that only became longer is not counted as an added message.
  const whollyNewCount = fresh.filter((newPart, index) => newPart === messages[index]).length;
  const isCopy = owners.has(segment.fingerprint ?? "");
  if (!isRereading)
    tally.known += sum(
      messages,
      ({ sources }) => sources.filter((source) => isCopy || owners.has(source)).length,
    );
  if (undone) {
    tally.undone += messages.length;
    tally.changed.add(thread.id);
  }
  if (!fresh.some(Boolean) || undone) return;
  tally.added += whollyNewCount;
  tally.conversations.add(thread.id);

  if (!thread.folder || existsSync(thread.folder)) return;
  const branches = tally.deletedFolders.get(projectOf(thread.folder)) ?? new Set<string>();
  for (const { message } of messages) if (message.branch) branches.add(message.branch);
  tally.deletedFolders.set(projectOf(thread.folder), branches);
}
