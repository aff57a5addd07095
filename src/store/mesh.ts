import type { Store } from "./store.js";
import type { Incoming, MeshNode, Outgoing } from "./tables.js";

// These queries serve the Meshtastic radio. An archive has only one radio, so the known nodes and the inbox
// belong to no space.

export function allNodes(store: Store): Promise<MeshNode[]> {
  return store.db.selectFrom("mesh_nodes").selectAll().execute();
}

export function findNode(store: Store, number: number): Promise<MeshNode | undefined> {
  return store.db.selectFrom("mesh_nodes").selectAll().where("number", "=", number).executeTakeFirst();
}

export type NodeChanges = { [Field in keyof MeshNode]?: MeshNode[Field] | undefined } & { number: number };

/** Inserts or updates a node. Fields that are undefined keep their stored values. */
export async function saveNode(store: Store, changes: NodeChanges): Promise<void> {
  await store.db
    .insertInto("mesh_nodes")
    .values(changes)
    .onConflict((conflict) => conflict.column("number").doUpdateSet(changes))
    .execute();
}

export async function insertIncoming(store: Store, row: Omit<Incoming, "key">): Promise<void> {
  await store.db.insertInto("mesh_inbox").values(row).execute();
}

/** Returns whether the inbox already has a copy of this packet that was received after the time `since`. */
export async function hasPacket(
  store: Store,
  { sender, packet_id, person }: Pick<Incoming, "sender" | "packet_id" | "person">,
  since: number,
): Promise<boolean> {
  const query = store.db
    .selectFrom("mesh_inbox")
    .select("key")
    .where("sender", "=", sender)
    .where("packet_id", "=", packet_id);
  return Boolean(
    await query.where("person", "=", person).where("received_at", ">", since).executeTakeFirst(),
  );
}

export type Received = Incoming & { text: string; name: string | null; timestamp: number };

function selectReceived(store: Store) {
  return store.db
    .selectFrom("mesh_inbox")
    .innerJoin("messages", "messages.id", "mesh_inbox.message_id")
    .selectAll("mesh_inbox")
    .select(["messages.content as text", "messages.name", "messages.timestamp"]);
}

/** Returns received messages, oldest first. With `after`, these are the first messages after that inbox key.
 *  Without it, they are the latest messages. */
export async function listReceived(
  store: Store,
  after: number | undefined,
  sender: number | undefined,
  limit: number,
): Promise<Received[]> {
  const query = selectReceived(store)
    .$if(sender !== undefined, (it) => it.where("sender", "=", sender ?? 0))
    .limit(limit);
  if (after !== undefined)
    return query.where("mesh_inbox.key", ">", after).orderBy("mesh_inbox.key").execute();
  return (await query.orderBy("mesh_inbox.key", "desc").execute()).reverse();
}

/** Returns the oldest received message that the radio bot has not yet handled. */
export function nextForBot(store: Store): Promise<Received | undefined> {
  return selectReceived(store)
    .where("bot", "=", "waiting")
    .orderBy("received_at")
    .orderBy("mesh_inbox.key")
    .limit(1)
    .executeTakeFirst();
}

export async function markForBot(store: Store, key: number, bot: Incoming["bot"]): Promise<void> {
  await store.db.updateTable("mesh_inbox").set({ bot }).where("key", "=", key).execute();
}

export function answeredSince(store: Store, time: number): Promise<Incoming[]> {
  return store.db
    .selectFrom("mesh_inbox")
    .selectAll()
    .where("bot", "=", "answered")
    .where("received_at", ">", time)
    .execute();
}

/** Returns the messages that the same person sent before this message and after the time `since`, latest
 *  first. */
export function earlierFromPerson(
  store: Store,
  { person, key }: Incoming,
  since: number,
): Promise<Received[]> {
  return selectReceived(store)
    .where("person", "=", person)
    .where("mesh_inbox.key", "<", key)
    .where("received_at", ">", since)
    .orderBy("mesh_inbox.key", "desc")
    .execute();
}

export function insertOutgoing(store: Store, row: Omit<Outgoing, "key" | "space">): Promise<Outgoing> {
  return store.db
    .insertInto("mesh_outbox")
    .values({ ...row, space: store.space })
    .returningAll()
    .executeTakeFirstOrThrow();
}

export function findOutgoing(
  store: Store,
  by: { key: number } | { send_id: string },
): Promise<Outgoing | undefined> {
  return store.db
    .selectFrom("mesh_outbox")
    .selectAll()
    .where((eb) => eb.and({ ...by, space: store.space }))
    .executeTakeFirst();
}

/** Returns the space's latest outgoing messages, newest first. */
export function latestOutgoing(store: Store, limit: number): Promise<Outgoing[]> {
  return store.db
    .selectFrom("mesh_outbox")
    .selectAll()
    .where("space", "=", store.space)
    .orderBy("key", "desc")
    .limit(limit)
    .execute();
}

/** Returns the outgoing messages of every space that may still be sent or acknowledged, oldest first. */
export function openOutgoing(store: Store): Promise<Outgoing[]> {
  return store.db.selectFrom("mesh_outbox").selectAll().where("open", "=", 1).orderBy("key").execute();
}

export async function updateOutgoing(
  store: Store,
  key: number,
  changes: Pick<Outgoing, "open" | "parts">,
): Promise<void> {
  await store.db.updateTable("mesh_outbox").set(changes).where("key", "=", key).execute();
}
