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

// Tells which messages of a transcript are to be stored: those that the archive neither has nor has forgotten.

/** A segment, and what the archive has of it. */
export interface Compared {
  segment: PreparedSegment;
  /** For each of its messages, the part that the archive lacks. */
  fresh: readonly (PreparedMessage | undefined)[];
  /** The key of the conversation that has each source, or null where it was forgotten. */
  holders: ReadonlyMap<string, number | null>;
  /** Whether any of its conversation was forgotten. */
  hasForgotten: boolean;
  /** Whether messages were left out because of their age. */
  hasExpired: boolean;
}

/** A segment, those after it that tell how far an earlier import came, and its conversation. */
interface Place {
  segment: PreparedSegment;
  following: readonly PreparedSegment[];
  known: Conversation | undefined;
}

export interface CompareOptions {
  sanitizer: Sanitizer;
  /** Messages from before this time are left out. */
  cutoff: number;
  /** For a dry run: the sources that it would have stored. */
  pretended: Set<string> | undefined;
}

export async function compare(
  store: Store,
  { segment, following, known }: Place,
  { sanitizer, cutoff, pretended }: CompareOptions,
): Promise<Compared> {
  const { thread, undone, fingerprint, messages } = segment;
  const inOrder = [segment, ...following].flatMap((each) => each.messages);
  const names = inOrder.flatMap(namesOf);
  const holders = await findSources(store, fingerprint ? [...names, fingerprint] : names);
  const forgotten = await findForgotten(store, messages);
  const hasForgotten =
    known?.has_forgotten === 1 || forgotten.size > 0 || [...holders.values()].includes(null);

  const returning = await findReturning(store, segment, holders, forgotten);
  const freed = [...returning].flatMap(namesOf);
  if (fingerprint && returning.size > 0) freed.push(fingerprint);
  for (const name of freed) holders.delete(name);
  if (!pretended) await removeSources(store, freed);

  const isCopy = fingerprint !== undefined && holders.has(fingerprint);
  const isLeftOut = isCopy || (undone === true && thread.drops_undone === true);
  const isNew = (source: string): boolean => !isLeftOut && !holders.has(source) && !pretended?.has(source);
  // What an earlier release passed over may belong to something that has been forgotten since.
  const lastRead = hasForgotten
    ? inOrder.findLastIndex(({ sources }) => sources.some((it) => holders.has(it)))
    : 0;
  const lacking = messages.map((prepared, index) =>
    forgotten.has(prepared) || (index < lastRead && !returning.has(prepared))
      ? undefined
      : newPartOf(prepared, isNew, sanitizer),
  );
  const fresh = lacking.map((prepared) =>
    prepared && prepared.message.timestamp >= cutoff ? prepared : undefined,
  );
  if (pretended)
    for (const source of fresh.flatMap((prepared) => prepared?.sources ?? [])) pretended.add(source);
  const hasExpired = lacking.some((prepared, index) => prepared !== fresh[index]);
  return { segment, fresh, holders, hasForgotten, hasExpired };
}

function namesOf({ sources, pieceOf }: PreparedMessage): string[] {
  return pieceOf ? [...sources, pieceOf] : sources;
}

/** The messages that were forgotten, under whatever ids. */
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
  const found = await findTombstones(store, tombstones.flat());
  return new Set(messages.filter((_, index) => tombstones[index]?.some((each) => found.has(each))));
}

/** When an import is removed, a conversation that was partly forgotten keeps all its sources as tombstones, and
 *  the messages that it still had get removal marks. These are the messages with such a mark. */
async function findReturning(
  store: Store,
  { thread, messages }: PreparedSegment,
  holders: Compared["holders"],
  forgotten: ReadonlySet<PreparedMessage>,
): Promise<Set<PreparedMessage>> {
  const buried = messages.filter(
    (prepared) => !forgotten.has(prepared) && namesOf(prepared).some((name) => holders.get(name) === null),
  );
  const marks = buried.map(({ message }) => removalMark(thread.id, message));
  const found = await findTombstones(store, marks);
  return new Set(buried.filter((_, index) => found.has(marks[index] ?? "")));
}

/** What the archive does not yet have of a message, if anything. */
function newPartOf(
  prepared: PreparedMessage,
  isNew: (source: string) => boolean,
  sanitizer: Sanitizer,
): PreparedMessage | undefined {
  const { sources, pieceOf, entries = [] } = prepared;
  if (pieceOf && !isNew(pieceOf)) return undefined;
  if (sources.every(isNew)) return prepared;
  const [first, ...rest] = entries.filter((_, index) => isNew(sources[index] ?? ""));
  return (
    first && {
      message: sanitizer.message(toMessage([first, ...rest]), "A message"),
      sources: sources.filter(isNew),
    }
  );
}
