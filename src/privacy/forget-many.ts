import type { Engine } from "../archive/engine.js";
import { oneProject } from "../archive/projects.js";
import type { Period } from "../core/clock.js";
import { invalidArgument } from "../core/errors.js";
import { runs } from "../core/lists.js";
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

/** What is forgotten meets all that is given. */
export interface ForgetManyRequest {
  project?: string | undefined;
  /** From this date on. */
  after?: string | undefined;
  /** Before the start of this date. */
  before?: string | undefined;
  /** Counts, and removes nothing. */
  dry_run?: boolean | undefined;
}

/** A conversation that loses messages, with how many those are and when the last of them was said. */
export interface AffectedConversation {
  conversation_id: string;
  title: string | null;
  messages: number;
  last_message_at: string;
}

export interface ForgottenMany extends Forgotten {
  /** The project and the times that the request was taken to mean. */
  scope: { project: string | null; after: string | null; before: string | null };
  /** The latest first. */
  affected: AffectedConversation[];
}

/** A write ends once it has erased this many messages, so that other writers get their turn. */
const MESSAGES_AT_ONCE = 5000;

export async function forgetMany(engine: Engine, request: ForgetManyRequest): Promise<ForgottenMany> {
  const { store, config, clock, remote } = engine;
  const { dry_run = false } = request;
  if (request.project === undefined && request.after === undefined && request.before === undefined)
    throw invalidArgument("Give a project, or a date to forget before or after. Nothing was forgotten.");
  const project =
    request.project === undefined ? undefined : await oneProject(store, request.project, remote);
  const { after, before } = await parseBounds(request, clock(), config.timezone);
  const period = { start: after ?? 0, end: before ?? Number.MAX_SAFE_INTEGER };
  const shown = (time: number): string => formatTime(time, config.timezone);

  const conversations = await conversationsOf(store, project);
  const affected = await findAffected(store, conversations, period);
  const files = await filesOf(store, project === undefined ? undefined : conversations, period);
  const facts = await factsOf(store, project, period);

  const erasures: Erasure[] = [];
  const waiting = affected.map(({ conversation_id }) => conversation_id);
  const eraseSome = async (erasure: Erasure): Promise<void> => {
    while (waiting.length > 0 && erasure.erased.messages < MESSAGES_AT_ONCE)
      await erasePeriod(erasure, waiting.pop() ?? "", period);
    if (waiting.length > 0) return;
    for (const fact of await factsOf(erasure.store, project, period)) await erasure.fact(fact);
    for (const file of files) await erasure.file(file);
    if (project !== undefined && after === undefined && before === undefined)
      await removeProjectFolders(erasure.store, project);
  };
  if (affected.length + files.length + facts.length > 0) {
    do erasures.push(await erase(engine, eraseSome, { dryRun: dry_run }));
    while (waiting.length > 0);
  }

  return {
    ...(await finishForgetting(engine, erasures, dry_run)),
    scope: {
      project: project ?? null,
      after: after === undefined ? null : shown(after),
      before: before === undefined ? null : shown(before),
    },
    affected: affected.map((each) => ({ ...each, last_message_at: shown(each.last_message_at) })),
  };
}

/** A child that names no project of its own is in its parent's. */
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

/** The files that were stored in a period. Given conversations, only those that are attached to no others. */
async function filesOf(
  store: Store,
  conversations: readonly Conversation[] | undefined,
  { start, end }: Period,
): Promise<StoredFile[]> {
  const files = (await allFiles(store)).filter(({ created_at }) => created_at >= start && created_at < end);
  if (!conversations || files.length === 0) return files;
  const ownKeys = new Set(conversations.map(({ key }) => key));
  const own = new Set<number>();
  const shared = new Set<number>();
  for (const { key } of await allConversations(store))
    for (const fileKey of await attachedFiles(store, key)) (ownKeys.has(key) ? own : shared).add(fileKey);
  return files.filter(({ key }) => own.has(key) && !shared.has(key));
}

/** The facts that were stored with `remember`. The others go with their messages. */
async function factsOf(store: Store, project: string | undefined, { start, end }: Period): Promise<Fact[]> {
  return (await listFacts(store, {})).filter(
    (fact) =>
      fact.origin === "remembered" &&
      fact.stated_at >= start &&
      fact.stated_at < end &&
      (project === undefined || fact.project === project),
  );
}

/** Clocks step back, so a period's messages need not be in one run. The last run goes first, to keep the others' places. */
async function erasePeriod(erasure: Erasure, conversationId: string, period: Period): Promise<void> {
  const conversation = await findConversation(erasure.store, conversationId);
  const times = conversation ? await timesIn(erasure.store, conversation.key, period) : [];
  const numbered = times.map(({ position }, index) => ({ position, gap: position - index }));
  for (const run of runs(numbered, ({ gap }) => gap).reverse())
    await erasure.messages(conversationId, run[0].position, run[0].position + run.length);
}
