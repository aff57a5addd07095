import type { Engine } from "../archive/engine.js";
import { requireOneProject } from "../archive/projects.js";
import type { Period } from "../core/clock.js";
import { invalidArgument } from "../core/errors.js";
import { groupConsecutive } from "../core/lists.js";
import type { Conversation, Fact, StoredFile } from "../core/types.js";
import { allConversations, findConversation } from "../store/conversations.js";
import { listFacts } from "../store/facts.js";
import { allFiles, attachedFiles } from "../store/files.js";
import { timesIn } from "../store/messages.js";
import { removeProjectFolders } from "../store/projects.js";
import { listSessions } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { parseBounds } from "../text/dates.js";
import { formatTime } from "../text/time.js";
import { type Erasure, erase } from "./erasure.js";
import { type Forgotten, finishForgetting } from "./forget.js";

/** Selects what `Memory.forgetMany` erases. Give at least one condition. An item must meet all that are
 *  given. */
export interface ForgetManyRequest {
  /** Erases only items in this project. */
  project?: string | undefined;
  /** Erases only items from this date on. */
  after?: string | undefined;
  /** Erases only items from before the start of this date. */
  before?: string | undefined;
  /** If true, the items are counted but not erased. */
  dry_run?: boolean | undefined;
}

/** A conversation that loses messages, with the number of those messages and the time of the last one. */
export interface AffectedConversation {
  conversation_id: string;
  title: string | null;
  messages: number;
  last_message_at: string;
}

/** The result of `Memory.forgetMany`. */
export interface ForgottenMany extends Forgotten {
  /** The project and the times that the request was resolved to. */
  scope: { project: string | null; after: string | null; before: string | null };
  /** The conversations that lose messages, most recent first. */
  affected: AffectedConversation[];
}

/** A write ends once it has erased this many messages, so that other writers get their turn. */
const MESSAGES_PER_WRITE = 5000;

export async function forgetMany(engine: Engine, request: ForgetManyRequest): Promise<ForgottenMany> {
  const { store, config, clock, remote } = engine;
  const { dry_run = false } = request;
  if (request.project === undefined && request.after === undefined && request.before === undefined)
    throw invalidArgument("Give a project, or a date to forget before or after. Nothing was forgotten.");
  const project =
    request.project === undefined ? undefined : await requireOneProject(store, request.project, remote);
  const { after, before } = await parseBounds(request, clock(), config.timezone);
  const period = { start: after ?? 0, end: before ?? Number.MAX_SAFE_INTEGER };
  const format = (time: number): string => formatTime(time, config.timezone);

  const conversations = await conversationsOf(store, project);
  const affected = await findAffected(store, conversations, period);
  const files = await filesOf(store, project === undefined ? undefined : conversations, period);
  const facts = await factsOf(store, project, period);

  const erasures: Erasure[] = [];
  const remainingIds = affected.map(({ conversation_id }) => conversation_id);
  const eraseBatch = async (erasure: Erasure): Promise<void> => {
    while (remainingIds.length > 0 && erasure.erased.messages < MESSAGES_PER_WRITE)
      await erasePeriod(erasure, remainingIds.pop() ?? "", period);
    if (remainingIds.length > 0) return;
    for (const fact of await factsOf(erasure.store, project, period)) await erasure.eraseFact(fact);
    for (const file of files) await erasure.eraseFile(file);
    if (project !== undefined && after === undefined && before === undefined)
      await removeProjectFolders(erasure.store, project);
  };
  if (affected.length + files.length + facts.length > 0) {
    do erasures.push(await erase(engine, eraseBatch, { dryRun: dry_run }));
    while (remainingIds.length > 0);
  }

  return {
    ...(await finishForgetting(engine, erasures, dry_run)),
    scope: {
      project: project ?? null,
      after: after === undefined ? null : format(after),
      before: before === undefined ? null : format(before),
    },
    affected: affected.map((each) => ({ ...each, last_message_at: format(each.last_message_at) })),
  };
}

/** Returns the conversations of a project, or all conversations. A child conversation without a project
 *  belongs to its parent's project. */
async function conversationsOf(store: Store, project: string | undefined): Promise<Conversation[]> {
  const all = await allConversations(store);
  if (project === undefined) return all;
  const byId = new Map(all.map((conversation) => [conversation.id, conversation]));
  const isInProject = (conversation: Conversation | undefined): boolean =>
    conversation !== undefined &&
    (conversation.project === null
      ? isInProject(byId.get(conversation.parent_id ?? ""))
      : conversation.project === project);
  return all.filter(isInProject);
}

async function findAffected(
  store: Store,
  conversations: readonly Conversation[],
  period: Period,
): Promise<(Omit<AffectedConversation, "last_message_at"> & { last_message_at: number })[]> {
  const affected = [];
  for (const { id, key } of conversations) {
    const times = await timesIn(store, key, period);
    if (times.length === 0) continue;
    const filter = { conversation_key: key, after: period.start, before: period.end };
    const [session] = await listSessions(store, filter, 1);
    affected.push({
      conversation_id: id,
      title: session?.title ?? null,
      messages: times.length,
      last_message_at: times.reduce((latest, { timestamp }) => Math.max(latest, timestamp), 0),
    });
  }
  return affected.sort((a, b) => b.last_message_at - a.last_message_at);
}

/** Returns the files that were stored in a period. If `conversations` is given, it returns only the files
 *  that are attached to those conversations and to no others. */
async function filesOf(
  store: Store,
  conversations: readonly Conversation[] | undefined,
  { start, end }: Period,
): Promise<StoredFile[]> {
  const files = (await allFiles(store)).filter(({ created_at }) => created_at >= start && created_at < end);
  if (!conversations || files.length === 0) return files;
  const selectedKeys = new Set(conversations.map(({ key }) => key));
  const attachedToSelected = new Set<number>();
  const attachedToOthers = new Set<number>();
  for (const { key } of await allConversations(store))
    for (const fileKey of await attachedFiles(store, key))
      (selectedKeys.has(key) ? attachedToSelected : attachedToOthers).add(fileKey);
  return files.filter(({ key }) => attachedToSelected.has(key) && !attachedToOthers.has(key));
}

/** Returns the matching facts that were stored with `remember`. Extracted facts are erased with their
 *  messages. */
async function factsOf(store: Store, project: string | undefined, { start, end }: Period): Promise<Fact[]> {
  return (await listFacts(store, {})).filter(
    (fact) =>
      fact.origin === "remembered" &&
      fact.stated_at >= start &&
      fact.stated_at < end &&
      (project === undefined || fact.project === project),
  );
}

/** Erases a conversation's messages in a period. Clocks can go backwards, so those messages may form several
 *  ranges. The last range is erased first, so that the positions of the earlier ranges stay valid. */
async function erasePeriod(erasure: Erasure, conversationId: string, period: Period): Promise<void> {
  const conversation = await findConversation(erasure.store, conversationId);
  const times = conversation ? await timesIn(erasure.store, conversation.key, period) : [];
  // The `gap` is a position minus its index. Consecutive positions have the same gap, so each run of equal
  // gaps is one range.
  const numbered = times.map(({ position }, index) => ({ position, gap: position - index }));
  for (const run of groupConsecutive(numbered, ({ gap }) => gap).reverse())
    await erasure.eraseRange(conversationId, run[0].position, run[0].position + run.length);
}
