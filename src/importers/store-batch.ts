import { existsSync } from "node:fs";
import { Admission, reportFindings } from "../archive/admit.js";
import { type Appended, announce, type Destination } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { inspectCheckout, noteWorktree, settleProject } from "../archive/project-identity.js";
import { sum } from "../core/lists.js";
import { projectOf, workingTreeOf } from "../core/project.js";
import { type Conversation, isUndone } from "../core/types.js";
import { conversationsByKey, findConversation, updateConversation } from "../store/conversations.js";
import { findSources, saveProgress } from "../store/imports.js";
import type { Store } from "../store/store.js";
import { indexConversationTitle } from "../store/titles.js";
import { clip, oneLine } from "../text/fit.js";
import type { TranscriptPortion } from "./portion.js";
import type { PreparedMessage, PreparedStretch } from "./prepare.js";
import { toMessage } from "./replies.js";
import { type Compared, storeStretch } from "./store-stretch.js";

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

const TITLE_CHARACTERS = 200;

/** Stores what is new in a portion, and how far its file has been read, in one write. A dry run only counts. */
export async function storeBatch(
  engine: Engine,
  { stretches, findings, progress, rereads }: TranscriptPortion,
  origin: Origin,
  tally: Tally,
): Promise<void> {
  const { pretended } = tally;
  const admission = new Admission(engine, pretended !== undefined);
  const work = async (store: Store): Promise<{ all: Compared[]; appended: Appended[] }> => {
    const all: Compared[] = [];
    const appended: Appended[] = [];
    for (const [index, stretch] of stretches.entries()) {
      admission.id(stretch.thread.id, "A conversation's id");
      const known = await findConversation(store, stretch.thread.id);
      const following = stretch.undone ? stretches.slice(index + 1, index + 2) : [];
      const compared = await compare(store, { stretch, following, known }, admission, pretended);
      all.push(compared);
      if (pretended) continue;
      if (!known && !compared.fresh.some(Boolean) && stretch.undone !== false) continue;
      const home = await destinationOf(store, compared, known, origin, admission);
      // Settling its project may have changed it.
      const main = known && (await findConversation(store, known.id));
      await storeStretch({ store, engine, appended }, compared, home, main);
    }
    if (!pretended) await saveProgress(store, progress);
    return { all, appended };
  };

  const { all, appended } = await (pretended ? work(engine.store) : engine.store.write(work));
  for (const each of appended) {
    announce(engine, each);
    tally.changed.add(each.conversation_id);
  }
  const addedBefore = tally.added;
  for (const compared of all) count(compared, rereads, tally);
  if (tally.added === addedBefore) return;
  // Without their counts, which are this batch's alone.
  for (const warning of [...reportFindings(engine, findings), ...admission.report()])
    tally.warnings.add(warning.replace(/: .*/, "."));
}

/** A stretch, those after it that tell how far an earlier import came, and its conversation. */
interface Place {
  stretch: PreparedStretch;
  following: readonly PreparedStretch[];
  known: Conversation | undefined;
}

async function compare(
  store: Store,
  { stretch, following, known }: Place,
  admission: Admission,
  pretended: Set<string> | undefined,
): Promise<Compared> {
  const { thread, undone, fingerprint, messages } = stretch;
  const inOrder = [stretch, ...following].flatMap((each) => each.messages);
  const names = inOrder.flatMap(({ sources, pieceOf }) => (pieceOf ? [...sources, pieceOf] : sources));
  const holders = await findSources(store, fingerprint ? [...names, fingerprint] : names);
  const isCopy = fingerprint !== undefined && holders.has(fingerprint);
  const isLeftOut = isCopy || (undone === true && thread.drops_undone === true);
  const isNew = (source: string): boolean => !isLeftOut && !holders.has(source) && !pretended?.has(source);
  // What an earlier release passed over may belong to something that has been forgotten since.
  const hasForgotten = known?.has_forgotten === 1 || [...holders.values()].includes(null);
  const lastRead = hasForgotten
    ? inOrder.findLastIndex(({ sources }) => sources.some((it) => holders.has(it)))
    : 0;
  const fresh = messages.map((prepared, index) =>
    index < lastRead ? undefined : newPartOf(prepared, isNew, admission),
  );
  if (pretended)
    for (const source of fresh.flatMap((prepared) => prepared?.sources ?? [])) pretended.add(source);
  return { stretch, fresh, holders };
}

/** What the archive does not yet have of a message, if anything. */
function newPartOf(
  prepared: PreparedMessage,
  isNew: (source: string) => boolean,
  admission: Admission,
): PreparedMessage | undefined {
  const { sources, pieceOf, entries = [] } = prepared;
  if (pieceOf && !isNew(pieceOf)) return undefined;
  if (sources.every(isNew)) return prepared;
  const [first, ...rest] = entries.filter((_, index) => isNew(sources[index] ?? ""));
  return (
    first && {
      message: admission.message(toMessage([first, ...rest]), "A message"),
      sources: sources.filter(isNew),
    }
  );
}

/** Also gives a conversation that exists the title and the project that its transcript has shown since. */
async function destinationOf(
  store: Store,
  compared: Compared,
  known: Conversation | undefined,
  origin: Origin,
  admission: Admission,
): Promise<Destination> {
  const {
    id,
    title: given,
    folder: workingFolder,
    remote,
    parent_id,
    delegated = false,
  } = compared.stretch.thread;
  // A title may tell of messages that were forgotten since.
  const hasForgotten = known ? known.has_forgotten === 1 : [...compared.holders.values()].includes(null);
  const title = given && !hasForgotten ? admission.text(clip(oneLine(given), TITLE_CHARACTERS)) : null;
  if (known && title && title !== known.title) {
    await updateConversation(store, known.key, { title });
    await indexConversationTitle(store, known.key);
  }

  const place = known?.project ? remote && (known.folder ?? known.project) : workingFolder;
  const repository = admission.optionalLabel(place && projectOf(place), "A project");
  const project = repository && (await settleProject(store, inspectCheckout(repository, remote)));
  const folder = admission.optionalLabel(workingFolder && workingTreeOf(workingFolder), "A project");
  if (!known && project && folder && folder !== repository) await noteWorktree(store, folder, project);
  const parent = known ? undefined : (parent_id ?? (await forkedFrom(store, compared)));
  return {
    id,
    project: known?.project ? null : project,
    parent_id: parent && parent !== id ? admission.id(parent, "A parent's id") : null,
    imported: {
      title,
      folder: known ? known.folder : folder === project ? null : folder,
      delegated: Number(delegated),
      ...origin,
    },
  };
}

/** A new conversation that starts with another's messages is a fork of it. */
async function forkedFrom(store: Store, { stretch, fresh, holders }: Compared): Promise<string | undefined> {
  const lastShared = stretch.messages[fresh.findIndex(Boolean) - 1]?.sources.at(-1);
  const key = holders.get(lastShared ?? "");
  const [original] = key ? await conversationsByKey(store, [key]) : [];
  return (original && isUndone(original) ? original.parent_id : original?.id) ?? undefined;
}

function count({ stretch, fresh, holders }: Compared, rereads: boolean, tally: Tally): void {
  const { thread, undone, messages } = stretch;
  const added = fresh.filter((prepared, index) => prepared === messages[index]).length;
  const isCopy = holders.has(stretch.fingerprint ?? "");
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
