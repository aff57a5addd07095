import type { Sanitizer } from "../archive/sanitizer.js";
import type { Conversation } from "../core/types.js";
import { findSources, removeSources } from "../store/imports.js";
import type { Store } from "../store/store.js";
import {
  contentTombstone,
  findTombstones,
  lastForgetting,
  removalMark,
  untimedTombstones,
} from "../store/tombstones.js";
import type { PreparedMessage, PreparedSegment } from "./prepare.js";
import { toMessage } from "./replies.js";

// Decides which messages of a transcript must be stored: those that are neither in the archive nor forgotten.
// The archive recognizes an imported entry by its "source", which is a digest of the entry's id. Forgotten
// text leaves a "tombstone", which is a digest that keeps the text from being imported again.

/** The result of comparing a segment with the archive. */
export interface Comparison {
  segment: PreparedSegment;
  /** For each message of the segment, the part that the archive lacks, or undefined if there is none. */
  fresh: readonly (PreparedMessage | undefined)[];
  /** For each known source, the key of the conversation that contains it, or null if it was forgotten. */
  owners: ReadonlyMap<string, number | null>;
  /** Whether any part of the segment's conversation has been forgotten. */
  hasForgotten: boolean;
  /** Whether messages were left out because they are older than the retention period. */
  hasExpired: boolean;
}

interface SegmentContext {
  segment: PreparedSegment;
  /** The segments that come next in the file. Their sources show how far an earlier import read. */
  following: readonly PreparedSegment[];
  /** The segment's conversation, if the archive has it already. */
  conversation: Conversation | undefined;
}

export interface CompareOptions {
  sanitizer: Sanitizer;
  /** Messages from before this time are left out. */
  cutoff: number;
  /** Set only in a dry run: the sources that a real import would have stored so far. */
  dryRunSources: Set<string> | undefined;
}

/** Compares a segment with the archive. Outside a dry run, it also deletes the tombstones of messages that
 *  were removed with their import, so that those messages can be stored again. */
export async function compare(
  store: Store,
  { segment, following, conversation }: SegmentContext,
  { sanitizer, cutoff, dryRunSources }: CompareOptions,
): Promise<Comparison> {
  const { thread, undone, fingerprint, messages } = segment;
  const messagesInOrder = [segment, ...following].flatMap((part) => part.messages);
  const allSources = messagesInOrder.flatMap(allSourcesOf);
  const owners = await findSources(store, fingerprint ? [...allSources, fingerprint] : allSources);
  const forgotten = await findForgotten(store, messages);
  const hasForgotten =
    conversation?.has_forgotten === 1 || forgotten.size > 0 || [...owners.values()].includes(null);

  const reimportable = await findReimportable(store, segment, owners, forgotten);
  const reimportableSources = [...reimportable].flatMap(allSourcesOf);
  if (fingerprint && reimportable.size > 0) reimportableSources.push(fingerprint);
  for (const source of reimportableSources) owners.delete(source);
  if (!dryRunSources) await removeSources(store, reimportableSources);

  const isCopy = fingerprint !== undefined && owners.has(fingerprint);
  const isLeftOut = isCopy || (undone === true && thread.drops_undone === true);
  const isNew = (source: string): boolean => !isLeftOut && !owners.has(source) && !dryRunSources?.has(source);
  // An earlier release may have skipped entries that this release reads. In a conversation with forgotten
  // parts, such an entry may belong to a forgotten part, so nothing before the last known entry is added.
  const lastKnownIndex = hasForgotten
    ? messagesInOrder.findLastIndex(({ sources }) => sources.some((source) => owners.has(source)))
    : 0;
  const missing = messages.map((prepared, index) => {
    const wasSkipped = index < lastKnownIndex && !reimportable.has(prepared);
    return forgotten.has(prepared) || wasSkipped ? undefined : newPartOf(prepared, isNew, sanitizer);
  });
  const fresh = missing.map((prepared) =>
    prepared && prepared.message.timestamp >= cutoff ? prepared : undefined,
  );
  if (dryRunSources)
    for (const source of fresh.flatMap((prepared) => prepared?.sources ?? [])) dryRunSources.add(source);
  const hasExpired = missing.some((prepared, index) => prepared !== fresh[index]);
  return { segment, fresh, owners, hasForgotten, hasExpired };
}

function allSourcesOf({ sources, pieceOf }: PreparedMessage): string[] {
  return pieceOf ? [...sources, pieceOf] : sources;
}

/** Returns the messages whose content was forgotten, even if they now have different ids. */
async function findForgotten(
  store: Store,
  messages: readonly PreparedMessage[],
): Promise<Set<PreparedMessage>> {
  if ((await lastForgetting(store)) === undefined) return new Set();
  const tombstones = messages.map(({ message, untimed }, index) => [
    contentTombstone(message),
    ...(untimed
      ? untimedTombstones(message, [messages[index - 1]?.message, messages[index + 1]?.message])
      : []),
  ]);
  const stored = await findTombstones(store, tombstones.flat());
  return new Set(messages.filter((_, index) => tombstones[index]?.some((digest) => stored.has(digest))));
}

/** Returns the messages that were deleted by removing an import, and so may be imported again. When the
 *  import of a partly forgotten conversation is removed, all of its sources become tombstones, and each
 *  message that was not forgotten gets a "removal mark", which allows it to be imported again. This function
 *  looks for those marks. */
async function findReimportable(
  store: Store,
  { thread, messages }: PreparedSegment,
  owners: Comparison["owners"],
  forgotten: ReadonlySet<PreparedMessage>,
): Promise<Set<PreparedMessage>> {
  const tombstoned = messages.filter(
    (prepared) =>
      !forgotten.has(prepared) && allSourcesOf(prepared).some((source) => owners.get(source) === null),
  );
  const marks = tombstoned.map(({ message }) => removalMark(thread.id, message));
  const found = await findTombstones(store, marks);
  return new Set(tombstoned.filter((_, index) => found.has(marks[index] ?? "")));
}

/** Returns the part of a message that the archive does not have yet, or undefined if it has all of it. */
function newPartOf(
  prepared: PreparedMessage,
  isNew: (source: string) => boolean,
  sanitizer: Sanitizer,
): PreparedMessage | undefined {
  const { sources, pieceOf, entries = [] } = prepared;
  if (pieceOf && !isNew(pieceOf)) return undefined;
  if (sources.every(isNew)) return prepared;
  const [firstNewEntry, ...laterNewEntries] = entries.filter((_, index) => isNew(sources[index] ?? ""));
  return (
    firstNewEntry && {
      message: sanitizer.message(toMessage([firstNewEntry, ...laterNewEntries]), "A message"),
      sources: sources.filter(isNew),
    }
  );
}
