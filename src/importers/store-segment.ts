import { type Appended, appendMessages, type Destination } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { rewriteConversation, withoutPlace } from "../archive/rewrite.js";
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
import type { Compared } from "./compare.js";
import { placeSteps, planStep, StoredMessages } from "./placement.js";
import type { PreparedMessage } from "./prepare.js";

// Brings a conversation up to date with a segment of its transcript. Mostly that only adds messages at its end.
// Turns that the user undid move to a conversation of their own, where they can be found but are in no context.

export interface Writer {
  store: Store;
  engine: Engine;
  /** Collects what was written, to be announced after the commit. */
  appended: Appended[];
}

/** How many of a conversation's last messages are checked for a reply that has gone on. */
const LAST_MESSAGES = 16;

/** `home` is where the segment's turns go while they stand, and `main` is that conversation, if it exists. */
export async function storeSegment(
  writer: Writer,
  compared: Compared,
  home: Destination,
  main: Conversation | undefined,
): Promise<void> {
  const { store } = writer;
  const { undone, thread } = compared.segment;
  const aside = undone === undefined ? undefined : await findConversation(store, undoneId(home.id));
  const asideHome = undoneDestination(home, main);
  if (undone) await bringUpToDate(writer, compared, asideHome, aside, main);
  else await bringUpToDate(writer, compared, home, main, aside);
  if (main && thread.request_times) await moveMissingTurns(writer, home, asideHome, thread.request_times);
}

function undoneDestination(
  { id, project, imported }: Destination,
  main: Conversation | undefined,
): Destination {
  return {
    id: undoneId(id),
    project: main?.project ?? project,
    parent_id: id,
    ...(imported && { imported: { ...imported, title: null, delegated: 1 } }),
  };
}

/** Messages that are in `other` are moved from there. */
async function bringUpToDate(
  writer: Writer,
  compared: Compared,
  destination: Destination,
  target: Conversation | undefined,
  other: Conversation | undefined,
): Promise<void> {
  const { store, engine } = writer;
  const { segment, fresh, holders } = compared;
  const heldBy = (conversation: Conversation | undefined): PreparedMessage[] =>
    segment.messages.filter(
      ({ sources }) => conversation && sources.some((it) => holders.get(it) === conversation.key),
    );
  const present = heldBy(target);
  const misplaced = heldBy(other);
  if (present.length + misplaced.length === 0 && !(segment.undone && target))
    return appendFresh(writer, compared, destination, target);

  const lastPresent = segment.messages.indexOf(present.at(-1) as PreparedMessage);
  const changesTheMiddle = misplaced.length > 0 || fresh.slice(0, lastPresent + 1).some(Boolean);
  const inTarget = await candidates(store, target, present, changesTheMiddle);
  const inOther = await candidates(store, other, misplaced, true);
  const isPresent = new Set(present);
  const isMisplaced = new Set(misplaced);

  // The whole of a reply would bring back a part of it that was forgotten.
  const mayGrow = !target?.has_forgotten && !other?.has_forgotten;
  const steps = segment.messages.map((prepared, index) => {
    const stored = isPresent.has(prepared) ? inTarget.claim(prepared) : [];
    const arriving = isMisplaced.has(prepared) ? inOther.claim(prepared) : [];
    return planStep(prepared, { stored, arriving, fresh: fresh[index]?.message }, mayGrow);
  });
  for (const { prepared, stored, replaces } of steps) {
    if (stored.length === 1 && stored[0] && !replaces) await updateUsage(store, stored[0], prepared.message);
  }

  const moved = steps.flatMap(({ arriving }) => arriving);
  const movedSources = steps
    .flatMap(({ prepared, arriving }) => (arriving.length > 0 ? prepared.sources : []))
    .filter((source) => holders.get(source) === other?.key);
  const replaced = steps.flatMap(({ stored, replaces }) => (replaces ? stored : []));
  const firstAdded = steps.flatMap(({ added }) => added)[0]?.message;
  if (!firstAdded) return;
  if (other && moved.length > 0) await takeOut(writer, other, moved);
  const goesByTime = target && (segment.undone || moved.length > 0);
  const end = goesByTime
    ? await positionAfter(store, target.key, firstAdded.timestamp)
    : target?.message_count;
  const changes = { insertions: placeSteps(steps, end ?? 0), removals: replaced };
  const appended = await rewriteConversation(store, engine, destination, target, changes);
  if (!appended) return;
  writer.appended.push(appended);
  await addSources(store, freshSources(compared), appended.conversation_key);
  await moveSources(store, movedSources, appended.conversation_key);
  if (other && moved.length > 0) await eraseIfEmpty(store, other.id);
}

function freshSources({ segment, fresh }: Compared): string[] {
  const sources = fresh.flatMap((prepared) => prepared?.sources ?? []);
  return sources.length > 0 && segment.fingerprint ? [...sources, segment.fingerprint] : sources;
}

async function appendFresh(
  writer: Writer,
  compared: Compared,
  destination: Destination,
  target: Conversation | undefined,
): Promise<void> {
  const { store, engine } = writer;
  const { segment, fresh } = compared;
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
  await addSources(store, freshSources(compared), appended.conversation_key);
}

/** The stored messages among which those of a transcript are looked for: all from their time, or the last few. */
async function candidates(
  store: Store,
  conversation: Conversation | undefined,
  wanted: readonly PreparedMessage[],
  anywhere: boolean,
): Promise<StoredMessages> {
  if (!conversation || wanted.length === 0) return new StoredMessages([]);
  const { key, message_count } = conversation;
  if (!anywhere)
    return new StoredMessages(
      await messagesBetween(store, key, message_count - LAST_MESSAGES, message_count),
    );
  const times = wanted.flatMap(({ message, entries = [] }) =>
    [message, ...entries].map((it) => it.timestamp),
  );
  const first = times.reduce((a, b) => Math.min(a, b));
  const last = times.reduce((a, b) => Math.max(a, b));
  return new StoredMessages(await messagesDuring(store, key, first, last));
}

/** What the user said in these messages no longer stands. */
async function takeOut(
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

/** A stored turn that its source no longer has was undone, unless the source is an older copy that ends before it. */
async function moveMissingTurns(
  writer: Writer,
  home: Destination,
  asideHome: Destination,
  requestTimes: readonly number[],
): Promise<void> {
  const { store, engine } = writer;
  const main = await findConversation(store, home.id);
  if (!main) return;
  const standing = new Set(requestTimes);
  const latest = requestTimes.reduce((a, b) => Math.max(a, b), 0);
  const requests = await requestsBetween(store, main.key, 0, main.message_count);
  const missing: Message[] = [];
  for (const [index, { position, timestamp }] of requests.entries()) {
    if (standing.has(timestamp) || timestamp > latest) continue;
    const end = requests[index + 1]?.position ?? main.message_count;
    missing.push(...(await messagesBetween(store, main.key, position, end)));
  }
  if (missing.length === 0) return;

  await takeOut(writer, main, missing);
  const aside = await findConversation(store, asideHome.id);
  const position = aside?.message_count ?? 0;
  const insertions = missing.map((each) => ({ position, id: each.id, message: withoutPlace(each) }));
  const appended = await rewriteConversation(store, engine, asideHome, aside, { insertions, removals: [] });
  if (appended) writer.appended.push(appended);
  await eraseIfEmpty(store, main.id);
}
