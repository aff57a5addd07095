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
  blankBriefings,
  eraseFact,
  insertFact,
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

export interface RememberRequest {
  content: string;
  kind?: Fact["kind"] | undefined;
  key?: string | undefined;
  conversation_id?: string | undefined;
  project?: string | undefined;
  /** Stores it in the caller's shared space, for the whole team to read. */
  shared?: boolean | undefined;
}

export interface Remembered {
  id: string;
  superseded_id: string | null;
  warnings: string[];
}

export type NewFact = Omit<Fact, "key" | "id" | "current" | "superseded_id">;

/** A new fact is compared with this many of the latest. */
export const COMPARED_FACTS = 500;

/** What a caller has had remembered is compared to the letter where it has a key, or corrects another fact. */
function saysTheSame(given: NewFact, fact: Fact, isCorrection: boolean, zone: Zone): boolean {
  if (eventDate(given, zone) !== eventDate(fact, zone)) return false;
  const isRemembered = given.origin === "remembered";
  if (isRemembered && (given.topic !== null || isCorrection)) return given.content === fact.content;
  return meaningOf(given.content, isRemembered) === meaningOf(fact.content, isRemembered);
}

export function sameProject(a: string | null, b: string | null): boolean {
  return (
    a === b || (a !== null && b !== null && (projectNames(a).includes(b) || projectNames(b).includes(a)))
  );
}

/** Stores a fact inside the caller's write. One that is known is restated, and gains in confidence.
 *  `rival` is the fact that it contradicts, where its topic does not tell. */
export async function storeFact(
  store: Store,
  given: NewFact,
  sources: readonly string[],
  rival: Fact | undefined,
  zone: Zone,
): Promise<{ fact: Fact; superseded?: Fact | undefined }> {
  const candidates = await listFacts(
    store,
    { current: true, ...(given.topic !== null && { topic: given.topic }) },
    COMPARED_FACTS,
  );
  const peers = candidates.filter(
    ({ project, kind }) => sameProject(project, given.project) && kind !== WORKING_MEMORY,
  );
  const twin = peers.find((fact) => saysTheSame(given, fact, rival !== undefined, zone));
  if (twin && (given.origin !== "remembered" || (twin.origin === "remembered" && twin.kind === given.kind))) {
    await restate(store, twin, given.stated_at, sources);
    if (given.origin === "remembered" && rival && rival.id !== twin.id)
      await retireFact(store, rival).then(() => blankBriefings(store));
    return { fact: { ...twin, stated_at: Math.max(twin.stated_at, given.stated_at) } };
  }
  const old = twin ?? (given.topic === null ? undefined : peers[0]) ?? rival;
  // History may be imported in any order.
  const current = !old || given.origin === "remembered" || given.stated_at >= old.stated_at;
  const superseded = current ? old : undefined;
  if (superseded) await retireFact(store, superseded).then(() => blankBriefings(store));
  return {
    fact: await insertFact(
      store,
      { ...given, id: newId("fact"), current, superseded_id: superseded?.id ?? null },
      sources,
    ),
    superseded,
  };
}

/** Each new source halves the doubt. */
export async function restate(
  store: Store,
  fact: Fact,
  time: number,
  sources: readonly string[],
): Promise<void> {
  const known = await sourcesOf(store, fact.key);
  const confidence = sources.every((id) => known.includes(id)) ? fact.confidence : (1 + fact.confidence) / 2;
  await addFactSources(store, fact.key, sources);
  await updateFact(store, fact.key, { confidence, stated_at: Math.max(time, fact.stated_at) });
}

export async function workingMemory(store: Store, conversation_id: string): Promise<Fact | undefined> {
  return (await listFacts(store, { conversation_id, topic: WORKING_MEMORY, current: true })).find(
    ({ kind }) => kind === WORKING_MEMORY,
  );
}

/** `corrected` is a fact that this one takes the place of, whatever its key. */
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
    // The conversation is the caller's own, and means nothing in the shared space.
    const sharedRequest = { ...request, conversation_id: undefined, shared: false };
    return remember(await sharedEngineForWrite(engine), sharedRequest);
  }
  const sanitizer = new Sanitizer(engine);
  const note = kind === WORKING_MEMORY;
  const content = sanitizer
    .label(
      sanitizer.text(request.content, true),
      "content",
      note ? LIMITS.workingMemoryCharacters : LIMITS.factCharacters,
    )
    .trim();
  if (!content) throw invalidArgument("content is empty. To take something out of the memory, use forget.");
  const conversation = request.conversation_id ?? (note ? DEFAULT_CONVERSATION : undefined);
  const given: NewFact = {
    kind,
    content,
    topic: note
      ? WORKING_MEMORY
      : request.key?.trim()
        ? sanitizer.id(request.key.trim(), "key").toLowerCase()
        : null,
    project: note ? null : sanitizer.optionalLabel(request.project, "project"),
    conversation_id: conversation ? sanitizer.id(conversation, "conversation_id") : null,
    origin: "remembered",
    confidence: 1,
    stated_at: engine.clock(),
    entities: note ? [] : entitiesIn(content),
  };
  const { fact, superseded } = await engine.store.write(async (store) => {
    const project = given.project && (await projectForWrite(engine, store, given.project));
    await saveMasks(store, engine.home, given);
    if (!note)
      return storeFact(
        store,
        { ...given, project },
        [],
        corrected?.current ? corrected : undefined,
        engine.config.timezone,
      );
    const earlier = await workingMemory(store, given.conversation_id ?? "");
    if (earlier) await eraseFact(store, earlier);
    return {
      fact: await insertFact(store, { ...given, id: newId("fact"), current: true, superseded_id: null }, []),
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

/** The current facts, the latest first. */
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
