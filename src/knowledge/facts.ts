import type { Engine } from "../archive/engine.js";
import { saveMasks } from "../archive/masks.js";
import { projectForWrite } from "../archive/project-identity.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { sharedEngineForWrite } from "../archive/shared.js";
import { invalidArgument } from "../core/errors.js";
import { newId } from "../core/ids.js";
import { LIMITS } from "../core/limits.js";
import { projectNames } from "../core/project.js";
import { DEFAULT_CONVERSATION, type Fact, WORKING_MEMORY } from "../core/types.js";
import {
  addFactSources,
  eraseFact,
  insertFact,
  invalidateBriefings,
  listFacts,
  retireFact,
  sourcesOf,
  updateFact,
} from "../store/facts.js";
import type { Store } from "../store/store.js";
import { entitiesIn } from "../text/entities.js";
import { eventDate } from "../text/event-dates.js";
import { formatTime, type Zone } from "../text/time.js";
import { meaningOf } from "./same-meaning.js";

/** A fact to store. */
export interface RememberRequest {
  content: string;
  /** The default is "fact". */
  kind?: Fact["kind"] | undefined;
  /** A name for what the fact is about. A later fact with the same key and project supersedes this one. */
  key?: string | undefined;
  conversation_id?: string | undefined;
  /** The project that the fact applies to. Without one, the fact applies everywhere. */
  project?: string | undefined;
  /** Whether to store the fact in the caller's shared space, for the whole team to read. */
  shared?: boolean | undefined;
}

/** The result of storing a fact. */
export interface Remembered {
  id: string;
  /** The id of the fact that the new one replaced, if any. */
  superseded_id: string | null;
  warnings: string[];
}

export type NewFact = Omit<Fact, "key" | "id" | "current" | "superseded_id">;

/** A new fact is compared with at most this many of the latest facts. */
export const MAX_COMPARED_FACTS = 500;

/** Returns whether two facts say the same. They are usually compared by meaning. But if a fact from
 *  `remember` has a key or corrects another fact, its text must match exactly. */
function isSameFact(newFact: NewFact, fact: Fact, isCorrection: boolean, zone: Zone): boolean {
  if (eventDate(newFact, zone) !== eventDate(fact, zone)) return false;
  const isRemembered = newFact.origin === "remembered";
  if (isRemembered && (newFact.topic !== null || isCorrection)) return newFact.content === fact.content;
  return meaningOf(newFact.content, isRemembered) === meaningOf(fact.content, isRemembered);
}

export function sameProject(a: string | null, b: string | null): boolean {
  return (
    a === b || (a !== null && b !== null && (projectNames(a).includes(b) || projectNames(b).includes(a)))
  );
}

/** Stores a fact within the caller's transaction. If the fact is already stored, the stored fact gains
 *  confidence instead. `contradicted` is a fact to supersede, for cases where the two facts do not share a
 *  topic. */
export async function storeFact(
  store: Store,
  newFact: NewFact,
  sources: readonly string[],
  contradicted: Fact | undefined,
  zone: Zone,
): Promise<{ fact: Fact; superseded?: Fact | undefined }> {
  const candidates = await listFacts(
    store,
    { current: true, ...(newFact.topic !== null && { topic: newFact.topic }) },
    MAX_COMPARED_FACTS,
  );
  const sameProjectFacts = candidates.filter(
    ({ project, kind }) => sameProject(project, newFact.project) && kind !== WORKING_MEMORY,
  );
  const duplicate = sameProjectFacts.find((fact) =>
    isSameFact(newFact, fact, contradicted !== undefined, zone),
  );
  if (
    duplicate &&
    (newFact.origin !== "remembered" ||
      (duplicate.origin === "remembered" && duplicate.kind === newFact.kind))
  ) {
    await restate(store, duplicate, newFact.stated_at, sources);
    if (newFact.origin === "remembered" && contradicted && contradicted.id !== duplicate.id)
      await retireFact(store, contradicted).then(() => invalidateBriefings(store));
    return { fact: { ...duplicate, stated_at: Math.max(duplicate.stated_at, newFact.stated_at) } };
  }
  const previous = duplicate ?? (newFact.topic === null ? undefined : sameProjectFacts[0]) ?? contradicted;
  // History can be imported in any order, so an extracted fact supersedes only a fact that was stated no
  // later.
  const current = !previous || newFact.origin === "remembered" || newFact.stated_at >= previous.stated_at;
  const superseded = current ? previous : undefined;
  if (superseded) await retireFact(store, superseded).then(() => invalidateBriefings(store));
  return {
    fact: await insertFact(
      store,
      { ...newFact, id: newId("fact"), current, superseded_id: superseded?.id ?? null },
      sources,
    ),
    superseded,
  };
}

/** Records that a stored fact was stated again. A new source moves the fact's confidence halfway towards
 *  1. */
export async function restate(
  store: Store,
  fact: Fact,
  time: number,
  sources: readonly string[],
): Promise<void> {
  const storedSources = await sourcesOf(store, fact.key);
  const confidence = sources.every((id) => storedSources.includes(id))
    ? fact.confidence
    : (1 + fact.confidence) / 2;
  await addFactSources(store, fact.key, sources);
  await updateFact(store, fact.key, { confidence, stated_at: Math.max(time, fact.stated_at) });
}

/** Returns a conversation's working memory, which is the one note that an agent keeps and rewrites about that
 *  conversation. */
export async function workingMemory(store: Store, conversation_id: string): Promise<Fact | undefined> {
  return (await listFacts(store, { conversation_id, topic: WORKING_MEMORY, current: true })).find(
    ({ kind }) => kind === WORKING_MEMORY,
  );
}

/** Stores a fact that a caller gives explicitly. `corrected` is a fact to supersede, whatever its key is. */
export async function remember(
  engine: Engine,
  request: RememberRequest,
  corrected?: Fact,
): Promise<Remembered> {
  const { kind = "fact" } = request;
  if (request.shared) {
    if (kind === WORKING_MEMORY)
      throw invalidArgument(
        'Working memory belongs to one conversation, and cannot be shared. Leave out "shared".',
      );
    // The conversation id belongs to the caller's own space, and means nothing in the shared space.
    const sharedRequest = { ...request, conversation_id: undefined, shared: false };
    return remember(await sharedEngineForWrite(engine), sharedRequest);
  }
  const sanitizer = new Sanitizer(engine);
  const isWorkingMemory = kind === WORKING_MEMORY;
  const content = sanitizer
    .label(
      sanitizer.text(request.content, true),
      "content",
      isWorkingMemory ? LIMITS.workingMemoryCharacters : LIMITS.factCharacters,
    )
    .trim();
  if (!content) throw invalidArgument("content is empty. To take something out of the memory, use forget.");
  const conversation = request.conversation_id ?? (isWorkingMemory ? DEFAULT_CONVERSATION : undefined);
  const topicOf = (key: string | undefined): string | null =>
    key ? sanitizer.id(key, "key").toLowerCase() : null;
  const newFact: NewFact = {
    kind,
    content,
    topic: isWorkingMemory ? WORKING_MEMORY : topicOf(request.key?.trim()),
    project: isWorkingMemory ? null : sanitizer.optionalLabel(request.project, "project"),
    conversation_id: conversation ? sanitizer.id(conversation, "conversation_id") : null,
    origin: "remembered",
    confidence: 1,
    stated_at: engine.clock(),
    entities: isWorkingMemory ? [] : entitiesIn(content),
  };
  const { fact, superseded } = await engine.store.write(async (store) => {
    const project = newFact.project && (await projectForWrite(engine, store, newFact.project));
    await saveMasks(store, engine.home, newFact);
    if (!isWorkingMemory)
      return storeFact(
        store,
        { ...newFact, project },
        [],
        corrected?.current ? corrected : undefined,
        engine.config.timezone,
      );
    const earlier = await workingMemory(store, newFact.conversation_id ?? "");
    if (earlier) await eraseFact(store, earlier);
    return {
      fact: await insertFact(
        store,
        { ...newFact, id: newId("fact"), current: true, superseded_id: null },
        [],
      ),
      superseded: earlier,
    };
  });
  engine.events.emit("fact_stored", engine.store.space, { fact_id: fact.id });
  return { id: fact.id, superseded_id: superseded?.id ?? null, warnings: sanitizer.report() };
}

export type ListedFact = Pick<
  Fact,
  "id" | "kind" | "project" | "conversation_id" | "origin" | "confidence" | "content"
> & { key: string | null; timestamp: string; event_date?: string };

/** Returns the facts that have not been superseded, the latest first. */
export async function currentFacts(engine: Engine): Promise<ListedFact[]> {
  const { store, config } = engine;
  return (await listFacts(store, { current: true })).map((fact) => {
    const { id, kind, topic, project, conversation_id, origin, confidence, content, stated_at } = fact;
    const timestamp = formatTime(stated_at, config.timezone);
    const event_date = eventDate(fact, config.timezone);
    return {
      id,
      kind,
      key: topic,
      project,
      conversation_id,
      origin,
      confidence,
      content,
      timestamp,
      ...(event_date && { event_date }),
    };
  });
}
