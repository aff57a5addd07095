import type { Selectable } from "kysely";
import { chunks } from "../core/lists.js";
import { type Fact, TAKEN_BACK, WORKING_MEMORY } from "../core/types.js";
import { fold } from "../text/terms.js";
import { insertRows } from "./bulk.js";
import { partitionKey } from "./partitions.js";
import { addPassages, erasePartition } from "./passages.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Tables } from "./tables.js";

function fromRow({ space: _, ...row }: Selectable<Tables["facts"]>): Fact {
  return { ...row, current: row.current === 1, entities: JSON.parse(row.entities) };
}

const select = (store: Store) =>
  store.db.selectFrom("facts").selectAll("facts").where("facts.space", "=", store.space);
const partitionOfFact = ({ origin, key }: Fact): number =>
  partitionKey(origin === "rule" ? "quote" : "fact", key);

/** Only a current fact is searchable. */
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

export async function indexFact(store: Store, fact: Fact): Promise<void> {
  if (!fact.current || fact.kind === WORKING_MEMORY) return;
  await addPassages(store, partitionOfFact(fact), [
    { item_key: fact.key, text: fact.content, timestamp: fact.stated_at },
  ]);
  const names = fact.entities.flatMap(({ name, aliases }) =>
    [name, ...aliases].map((it) => ({
      fact_key: fact.key,
      space: store.space,
      name: fold(it),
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

export async function retireFact(store: Store, fact: Fact): Promise<void> {
  await erasePartition(store, partitionOfFact(fact));
  await store.db.deleteFrom("fact_names").where("fact_key", "=", fact.key).execute();
  await store.db.updateTable("facts").set({ current: 0 }).where("key", "=", fact.key).execute();
}

/** What it superseded stays superseded. */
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

/** For a conversation's messages that go without being forgotten on purpose: takes them off the sources of the facts
 *  that were also remembered or stated elsewhere, so that those facts stay. */
export async function detachSharedFacts(
  store: Store,
  conversationId: string,
  messageIds: readonly string[],
): Promise<void> {
  const { db } = store;
  const leaving = new Set(messageIds);
  for (const { key, origin, conversation_id } of await factsFrom(store, messageIds)) {
    const sources = await sourcesOf(store, key);
    const staying = sources.findLast((id) => !leaving.has(id));
    if (staying === undefined && origin !== "remembered") continue;
    for (const id of sources.filter((source) => leaving.has(source)))
      await db.deleteFrom("fact_sources").where("fact_key", "=", key).where("message_id", "=", id).execute();
    if (staying === undefined || origin === "remembered" || conversation_id !== conversationId) continue;
    // A fact also goes with the conversation that it is kept under.
    const holder = await db
      .selectFrom("messages")
      .innerJoin("conversations", "conversations.key", "messages.conversation_key")
      .select("conversations.id")
      .where("conversations.space", "=", store.space)
      .where("messages.id", "=", staying)
      .executeTakeFirst();
    if (holder)
      await db.updateTable("facts").set({ conversation_id: holder.id }).where("key", "=", key).execute();
  }
}

/** Takes back what some messages stated. A fact that no other message states goes, and the one that it had
 *  superseded stands again. */
export async function retractFacts(store: Store, messageIds: readonly string[]): Promise<void> {
  const facts = await factsFrom(store, messageIds);
  for (const batch of chunks(messageIds, BATCH_SIZE))
    await store.db.deleteFrom("fact_sources").where("message_id", "in", padded(batch)).execute();
  for (const { id, key, origin } of facts) {
    // Taking back another may have changed it.
    const fact = await findFact(store, id);
    if (!fact || origin === "remembered" || (await sourcesOf(store, key)).length > 0) continue;
    await eraseFact(store, fact);
    const earlier =
      fact.current || fact.topic === TAKEN_BACK ? await findFact(store, fact.superseded_id ?? "") : undefined;
    if (!earlier || earlier.current) continue;
    await store.db.updateTable("facts").set({ current: 1 }).where("key", "=", earlier.key).execute();
    await indexFact(store, { ...earlier, current: true });
  }
  await blankBriefings(store);
}

export async function findFact(store: Store, id: string): Promise<Fact | undefined> {
  return (await select(store).where("id", "=", id).execute()).map(fromRow)[0];
}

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
  /** Those of these projects, and of the whole space. */
  projects?: readonly string[] | undefined;
}

/** The latest first. */
export async function listFacts(
  store: Store,
  { current, projects, ...equal }: FactFilter,
  limit = Number.MAX_SAFE_INTEGER,
): Promise<Fact[]> {
  let query = select(store).where((eb) =>
    eb.and({ ...equal, ...(current !== undefined && { current: Number(current) }) }),
  );
  if (projects)
    query = query.where((eb) =>
      eb.or([eb("project", "is", null), ...projects.map((project) => eb("project", "=", project))]),
    );
  return (await query.orderBy("stated_at", "desc").orderBy("key", "desc").limit(limit).execute()).map(
    fromRow,
  );
}

export async function sourcesOf(store: Store, factKey: number): Promise<string[]> {
  const rows = await store.db
    .selectFrom("fact_sources")
    .select("message_id")
    .where("fact_key", "=", factKey)
    .orderBy("message_id")
    .execute();
  return rows.map(({ message_id }) => message_id);
}

export async function factsFrom(store: Store, messageIds: readonly string[]): Promise<Fact[]> {
  const found = new Map<number, Fact>();
  for (const batch of chunks(messageIds, BATCH_SIZE)) {
    const keys = store.db
      .selectFrom("fact_sources")
      .select("fact_key")
      .where("message_id", "in", padded(batch));
    for (const row of await select(store).where("key", "in", keys).execute())
      found.set(row.key, fromRow(row));
  }
  return [...found.values()];
}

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

/** They may quote anything. Each is made anew when it is next needed. */
export async function blankBriefings(store: Store): Promise<void> {
  // The briefings of the spaces that read this one may quote its facts too.
  const members = store.db.selectFrom("shares").select("space").where("shared_space", "=", store.space);
  await store.db
    .updateTable("briefings")
    .set({ content: STALE_BRIEFING })
    .where((eb) => eb("space", "=", store.space).or("space", "in", members))
    .where("content", "!=", "")
    .execute();
}

export const STALE_BRIEFING = "stale";
