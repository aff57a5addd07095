import type { Selectable } from "kysely";
import { chunks } from "../core/lists.js";
import { type Fact, RETRACTION_TOPIC, WORKING_MEMORY } from "../core/types.js";
import { fold } from "../text/terms.js";
import { insertRows } from "./bulk.js";
import { partitionKey } from "./partitions.js";
import { addPassages, erasePartition } from "./passages.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Tables } from "./tables.js";

function fromRow({ space: _, ...row }: Selectable<Tables["facts"]>): Fact {
  return { ...row, current: row.current === 1, entities: JSON.parse(row.entities) };
}

const selectFacts = (store: Store) =>
  store.db.selectFrom("facts").selectAll("facts").where("facts.space", "=", store.space);

const partitionOfFact = ({ origin, key }: Fact): number =>
  partitionKey(origin === "rule" ? "quote" : "fact", key);

/** Stores a fact with the ids of the messages that state it, and indexes it. */
export async function insertFact(
  store: Store,
  fields: Omit<Fact, "key">,
  sources: readonly string[],
): Promise<Fact> {
  const row = {
    ...fields,
    space: store.space,
    current: Number(fields.current),
    entities: JSON.stringify(fields.entities),
  };
  const fact = fromRow(
    await store.db.insertInto("facts").values(row).returningAll().executeTakeFirstOrThrow(),
  );
  await addFactSources(store, fact.key, sources);
  await indexFact(store, fact);
  return fact;
}

/** Makes a fact searchable, unless it has been superseded or is working memory. */
export async function indexFact(store: Store, fact: Fact): Promise<void> {
  if (!fact.current || fact.kind === WORKING_MEMORY) return;
  await addPassages(store, partitionOfFact(fact), [
    { item_key: fact.key, text: fact.content, timestamp: fact.stated_at },
  ]);
  const names = fact.entities.flatMap(({ name, aliases }) =>
    [name, ...aliases].map((alias) => ({
      fact_key: fact.key,
      space: store.space,
      name: fold(alias),
      entity: fold(name),
    })),
  );
  await insertRows(store, "fact_names", names);
}

export async function addFactSources(
  store: Store,
  fact_key: number,
  messageIds: readonly string[],
): Promise<void> {
  for (const message_id of messageIds)
    await store.db
      .insertInto("fact_sources")
      .values({ fact_key, message_id })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
}

export async function updateFact(
  store: Store,
  key: number,
  changes: Partial<Pick<Fact, "confidence" | "stated_at" | "superseded_id">>,
): Promise<void> {
  await store.db.updateTable("facts").set(changes).where("key", "=", key).execute();
}

export async function replaceFactText(store: Store, fact: Fact): Promise<void> {
  const { key, content, current, entities } = fact;
  await retireFact(store, fact);
  await store.db
    .updateTable("facts")
    .set({ content, current: Number(current), entities: JSON.stringify(entities) })
    .where("key", "=", key)
    .execute();
  await indexFact(store, fact);
}

/** Marks a fact as no longer current, and removes it from the search index. */
export async function retireFact(store: Store, fact: Fact): Promise<void> {
  await erasePartition(store, partitionOfFact(fact));
  await store.db.deleteFrom("fact_names").where("fact_key", "=", fact.key).execute();
  await store.db.updateTable("facts").set({ current: 0 }).where("key", "=", fact.key).execute();
}

/** Deletes a fact. An older fact that it had superseded does not become current again. */
export async function eraseFact(store: Store, fact: Fact): Promise<void> {
  await retireFact(store, fact);
  const { superseded_id } = (await findFact(store, fact.id)) ?? fact;
  await store.db
    .updateTable("facts")
    .set({ superseded_id })
    .where("space", "=", store.space)
    .where("superseded_id", "=", fact.id)
    .execute();
  await store.db.deleteFrom("fact_sources").where("fact_key", "=", fact.key).execute();
  await store.db.deleteFrom("facts").where("key", "=", fact.key).execute();
}

/** Protects facts when messages are removed for a reason other than a request to forget them. If a fact was
 *  also remembered explicitly or stated in another message, the given messages are dropped from its sources,
 *  so that erasing them does not erase the fact. */
export async function detachSharedFacts(
  store: Store,
  conversationId: string,
  messageIds: readonly string[],
): Promise<void> {
  const { db } = store;
  const removedIds = new Set(messageIds);
  for (const { key, origin, conversation_id } of await factsFrom(store, messageIds)) {
    const sources = await sourcesOf(store, key);
    const remainingSource = sources.findLast((id) => !removedIds.has(id));
    if (remainingSource === undefined && origin !== "remembered") continue;
    for (const id of sources.filter((source) => removedIds.has(source)))
      await db.deleteFrom("fact_sources").where("fact_key", "=", key).where("message_id", "=", id).execute();
    if (remainingSource === undefined || origin === "remembered" || conversation_id !== conversationId)
      continue;
    // Erasing a conversation also erases the facts stored under its id, so the fact moves to the conversation
    // of its remaining source.
    const sourceConversation = await db
      .selectFrom("messages")
      .innerJoin("conversations", "conversations.key", "messages.conversation_key")
      .select("conversations.id")
      .where("conversations.space", "=", store.space)
      .where("messages.id", "=", remainingSource)
      .executeTakeFirst();
    if (sourceConversation)
      await db
        .updateTable("facts")
        .set({ conversation_id: sourceConversation.id })
        .where("key", "=", key)
        .execute();
  }
}

/** Retracts the facts that the given messages stated. An extracted fact that no other message states is
 *  erased, and the fact that it had superseded becomes current again. */
export async function retractFacts(store: Store, messageIds: readonly string[]): Promise<void> {
  const facts = await factsFrom(store, messageIds);
  for (const batch of chunks(messageIds, BATCH_SIZE))
    await store.db.deleteFrom("fact_sources").where("message_id", "in", padded(batch)).execute();
  for (const { id, key, origin } of facts) {
    // The fact is read again, because retracting an earlier fact in this loop may have changed it.
    const fact = await findFact(store, id);
    if (!fact || origin === "remembered" || (await sourcesOf(store, key)).length > 0) continue;
    await eraseFact(store, fact);
    const superseded =
      fact.current || fact.topic === RETRACTION_TOPIC
        ? await findFact(store, fact.superseded_id ?? "")
        : undefined;
    if (!superseded || superseded.current) continue;
    await store.db.updateTable("facts").set({ current: 1 }).where("key", "=", superseded.key).execute();
    await indexFact(store, { ...superseded, current: true });
  }
  await invalidateBriefings(store);
}

export async function findFact(store: Store, id: string): Promise<Fact | undefined> {
  return (await selectFacts(store).where("id", "=", id).execute()).map(fromRow)[0];
}

/** Returns whether a fact in any space has this id. */
export async function isFactId(store: Store, id: string): Promise<boolean> {
  return Boolean(await store.db.selectFrom("facts").select("key").where("id", "=", id).executeTakeFirst());
}

export async function factsByKey(
  store: Store,
  keys: readonly number[],
): Promise<(Fact & { space: string })[]> {
  const facts: (Fact & { space: string })[] = [];
  for (const batch of chunks(keys, BATCH_SIZE)) {
    const rows = await store.db.selectFrom("facts").selectAll().where("key", "in", padded(batch)).execute();
    facts.push(...rows.map((row) => ({ ...fromRow(row), space: row.space })));
  }
  return facts;
}

export interface FactFilter {
  current?: boolean;
  topic?: string;
  conversation_id?: string;
  /** Keeps the facts of these projects, and the facts that belong to no project. */
  projects?: readonly string[] | undefined;
}

/** Returns the facts that pass the filter, most recently stated first. */
export async function listFacts(
  store: Store,
  { current, projects, ...exactFields }: FactFilter,
  limit = Number.MAX_SAFE_INTEGER,
): Promise<Fact[]> {
  let query = selectFacts(store).where((eb) =>
    eb.and({ ...exactFields, ...(current !== undefined && { current: Number(current) }) }),
  );
  if (projects)
    query = query.where((eb) =>
      eb.or([eb("project", "is", null), ...projects.map((project) => eb("project", "=", project))]),
    );
  const rows = await query.orderBy("stated_at", "desc").orderBy("key", "desc").limit(limit).execute();
  return rows.map(fromRow);
}

/** Returns the ids of the messages that state a fact. */
export async function sourcesOf(store: Store, factKey: number): Promise<string[]> {
  const rows = await store.db
    .selectFrom("fact_sources")
    .select("message_id")
    .where("fact_key", "=", factKey)
    .orderBy("message_id")
    .execute();
  return rows.map(({ message_id }) => message_id);
}

/** Returns the facts that any of the given messages state. */
export async function factsFrom(store: Store, messageIds: readonly string[]): Promise<Fact[]> {
  const found = new Map<number, Fact>();
  for (const batch of chunks(messageIds, BATCH_SIZE)) {
    const keys = store.db
      .selectFrom("fact_sources")
      .select("fact_key")
      .where("message_id", "in", padded(batch));
    for (const row of await selectFacts(store).where("key", "in", keys).execute())
      found.set(row.key, fromRow(row));
  }
  return [...found.values()];
}

/** Looks up entity names and aliases, normalized by `fold`, and returns the rows that link them to facts. */
export function factNames(store: Store, names: readonly string[]): Promise<Tables["fact_names"][]> {
  if (names.length === 0) return Promise.resolve([]);
  return store.db
    .selectFrom("fact_names")
    .selectAll()
    .where("space", "=", store.space)
    .where("name", "in", padded(names))
    .limit(BATCH_SIZE)
    .execute();
}

export async function findBriefing(store: Store, conversationId: string): Promise<string | undefined> {
  const query = store.db.selectFrom("briefings").select("content").where("space", "=", store.space);
  return (await query.where("conversation_id", "=", conversationId).executeTakeFirst())?.content;
}

export async function saveBriefing(store: Store, conversation_id: string, content: string): Promise<void> {
  await store.db
    .insertInto("briefings")
    .values({ space: store.space, conversation_id, content })
    .onConflict((conflict) => conflict.columns(["space", "conversation_id"]).doUpdateSet({ content }))
    .execute();
}

/** Marks the space's stored briefings as stale, since they may quote text that has changed or been erased. A
 *  briefing is the text that a conversation is given at the start of a session. A stale briefing is generated
 *  again when it is next needed. */
export async function invalidateBriefings(store: Store): Promise<void> {
  // A space that reads this space as its shared space may quote the same facts in its own briefings.
  const members = store.db.selectFrom("shares").select("space").where("shared_space", "=", store.space);
  await store.db
    .updateTable("briefings")
    .set({ content: STALE_BRIEFING })
    .where((eb) => eb("space", "=", store.space).or("space", "in", members))
    .where("content", "!=", "")
    .execute();
}

/** The content that replaces a briefing which must be generated again. */
export const STALE_BRIEFING = "stale";
