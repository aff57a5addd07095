import { type Appended, appendMessages, type Destination } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { rewriteConversation, toNewMessage } from "../archive/rewrite.js";
import { type Conversation, type Message, undoneId } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { eraseIfEmpty } from "../store/erase.js";
import { retractFacts } from "../store/facts.js";
import { addSources, moveSources } from "../store/imports.js";
import {
  messagesBetween,
  messagesDuring,
  positionAfter,
  requestsBetween,
  updateUsage,
} from "../store/messages.js";
import type { Store } from "../store/store.js";
import type { Comparison } from "./compare.js";
import { placeSteps, planStep, StoredMessages } from "./placement.js";
import type { PreparedMessage } from "./prepare.js";

// Updates a conversation from a segment of its transcript. Usually this only appends messages. Turns that the
// user undid are moved to a separate "undone" conversation, where a search can find them but no context
// includes them.

export interface Writer {
  store: Store;
  engine: Engine;
  /** The writes that were made. The caller emits their events after the commit. */
  appended: Appended[];
}

/** How many messages at the end of a conversation are checked for a reply that has become longer. */
const RECENT_MESSAGE_COUNT = 16;

/** Stores a segment. Turns that are not undone go to the "active" conversation. `destination` describes that
 *  conversation, and `active` is its stored form if it exists already. */
export async function storeSegment(
  writer: Writer,
  comparison: Comparison,
  destination: Destination,
  active: Conversation | undefined,
): Promise<void> {
  const { store } = writer;
  const { undone, thread } = comparison.segment;
  const undoneConversation =
    undone === undefined ? undefined : await findConversation(store, undoneId(destination.id));
  const undoneDestination = undoneDestinationOf(destination, active);
  if (undone) await syncConversation(writer, comparison, undoneDestination, undoneConversation, active);
  else await syncConversation(writer, comparison, destination, active, undoneConversation);
  if (active && thread.request_times)
    await moveMissingTurns(writer, destination, undoneDestination, thread.request_times);
}

function undoneDestinationOf(
  { id, project, imported }: Destination,
  active: Conversation | undefined,
): Destination {
  return {
    id: undoneId(id),
    project: active?.project ?? project,
    parent_id: id,
    ...(imported && { imported: { ...imported, title: null, delegated: 1 } }),
  };
}

/** Makes `target` contain the segment's messages. Any of them that are stored in `other` are moved to
 *  `target`. */
async function syncConversation(
  writer: Writer,
  comparison: Comparison,
  destination: Destination,
  target: Conversation | undefined,
  other: Conversation | undefined,
): Promise<void> {
  const { store, engine } = writer;
  const { segment, fresh, owners } = comparison;
  const storedIn = (conversation: Conversation | undefined): PreparedMessage[] =>
    segment.messages.filter(
      ({ sources }) => conversation && sources.some((source) => owners.get(source) === conversation.key),
    );
  const present = storedIn(target);
  const misplaced = storedIn(other);
  if (present.length + misplaced.length === 0 && !(segment.undone && target))
    return appendFresh(writer, comparison, destination, target);

  const lastPresentIndex = segment.messages.indexOf(present.at(-1) as PreparedMessage);
  const changesTheMiddle = misplaced.length > 0 || fresh.slice(0, lastPresentIndex + 1).some(Boolean);
  const inTarget = await loadCandidates(store, target, present, changesTheMiddle);
  const inOther = await loadCandidates(store, other, misplaced, true);
  const presentSet = new Set(present);
  const misplacedSet = new Set(misplaced);

  // A stored reply is replaced by its longer version only if nothing was forgotten, because the longer text
  // could bring back a forgotten part.
  const mayGrow = !target?.has_forgotten && !other?.has_forgotten;
  const steps = segment.messages.map((prepared, index) => {
    const stored = presentSet.has(prepared) ? inTarget.claim(prepared) : [];
    const moving = misplacedSet.has(prepared) ? inOther.claim(prepared) : [];
    return planStep(prepared, { stored, moving, fresh: fresh[index]?.message }, mayGrow);
  });
  for (const { prepared, stored, replaces } of steps) {
    if (stored.length === 1 && stored[0] && !replaces) await updateUsage(store, stored[0], prepared.message);
  }

  const moved = steps.flatMap(({ moving }) => moving);
  const movedSources = steps
    .flatMap(({ prepared, moving }) => (moving.length > 0 ? prepared.sources : []))
    .filter((source) => owners.get(source) === other?.key);
  const replaced = steps.flatMap(({ stored, replaces }) => (replaces ? stored : []));
  const firstAdded = steps.flatMap(({ added }) => added)[0]?.message;
  if (!firstAdded) return;
  if (other && moved.length > 0) await removeMessages(writer, other, moved);
  const isPlacedByTime = target && (segment.undone || moved.length > 0);
  const end = isPlacedByTime
    ? await positionAfter(store, target.key, firstAdded.timestamp)
    : target?.message_count;
  const changes = { insertions: placeSteps(steps, end ?? 0), removals: replaced };
  const appended = await rewriteConversation(store, engine, destination, target, changes);
  if (!appended) return;
  writer.appended.push(appended);
  await addSources(store, freshSources(comparison), appended.conversation_key);
  await moveSources(store, movedSources, appended.conversation_key);
  if (other && moved.length > 0) await eraseIfEmpty(store, other.id);
}

function freshSources({ segment, fresh }: Comparison): string[] {
  const sources = fresh.flatMap((prepared) => prepared?.sources ?? []);
  return sources.length > 0 && segment.fingerprint ? [...sources, segment.fingerprint] : sources;
}

async function appendFresh(
  writer: Writer,
  comparison: Comparison,
  destination: Destination,
  target: Conversation | undefined,
): Promise<void> {
  const { store, engine } = writer;
  const { segment, fresh } = comparison;
  const messages = fresh.flatMap((prepared) => prepared?.message ?? []);
  if (messages.length === 0) return;
  const isAllNew = fresh.every((prepared, index) => prepared === segment.messages[index]);
  const appended = await appendMessages(
    store,
    engine,
    destination,
    target,
    messages,
    isAllNew ? segment.passages : undefined,
  );
  writer.appended.push(appended);
  await addSources(store, freshSources(comparison), appended.conversation_key);
}

/** Loads the stored messages that the `wanted` messages will be matched with. With `searchesByTime`, these
 *  are all the messages in the same time range. Otherwise they are the conversation's last few messages. */
async function loadCandidates(
  store: Store,
  conversation: Conversation | undefined,
  wanted: readonly PreparedMessage[],
  searchesByTime: boolean,
): Promise<StoredMessages> {
  if (!conversation || wanted.length === 0) return new StoredMessages([]);
  const { key, message_count } = conversation;
  if (!searchesByTime)
    return new StoredMessages(
      await messagesBetween(store, key, message_count - RECENT_MESSAGE_COUNT, message_count),
    );
  const times = wanted.flatMap(({ message, entries = [] }) =>
    [message, ...entries].map(({ timestamp }) => timestamp),
  );
  const earliest = times.reduce((a, b) => Math.min(a, b));
  const latest = times.reduce((a, b) => Math.max(a, b));
  return new StoredMessages(await messagesDuring(store, key, earliest, latest));
}

/** Removes messages from a conversation, and retracts the facts that were extracted from them. */
async function removeMessages(
  writer: Writer,
  conversation: Conversation,
  removals: readonly Message[],
): Promise<void> {
  const { store, engine } = writer;
  const destination = { id: conversation.id, project: null, parent_id: null };
  await retractFacts(
    store,
    removals.map(({ id }) => id),
  );
  const appended = await rewriteConversation(store, engine, destination, conversation, {
    insertions: [],
    removals,
  });
  if (appended) writer.appended.push(appended);
}

/** Finds the stored turns that are missing from the client's history, and moves them to the undone
 *  conversation. Turns after the history's last request are left alone, because the imported file may be an
 *  older copy. */
async function moveMissingTurns(
  writer: Writer,
  destination: Destination,
  undoneDestination: Destination,
  requestTimes: readonly number[],
): Promise<void> {
  const { store, engine } = writer;
  const active = await findConversation(store, destination.id);
  if (!active) return;
  const remainingTimes = new Set(requestTimes);
  const latest = requestTimes.reduce((a, b) => Math.max(a, b), 0);
  const requests = await requestsBetween(store, active.key, 0, active.message_count);
  const missing: Message[] = [];
  for (const [index, { position, timestamp }] of requests.entries()) {
    if (remainingTimes.has(timestamp) || timestamp > latest) continue;
    const end = requests[index + 1]?.position ?? active.message_count;
    missing.push(...(await messagesBetween(store, active.key, position, end)));
  }
  if (missing.length === 0) return;

  await removeMessages(writer, active, missing);
  const undoneConversation = await findConversation(store, undoneDestination.id);
  const position = undoneConversation?.message_count ?? 0;
  const insertions = missing.map((row) => ({ position, id: row.id, message: toNewMessage(row) }));
  const appended = await rewriteConversation(store, engine, undoneDestination, undoneConversation, {
    insertions,
    removals: [],
  });
  if (appended) writer.appended.push(appended);
  await eraseIfEmpty(store, active.id);
}
