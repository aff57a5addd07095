import { digest } from "../core/ids.js";
import type { NewMessage } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { addSources, findSources } from "./imports.js";
import type { Store } from "./store.js";

// A tombstone is a digest by which forgotten text is recognized if it is offered again. Tombstones are kept as
// sources with no conversation, so exports and moves carry them too.

type Content = Pick<NewMessage, "role" | "content" | "tool_calls">;

/** A text this long is unlikely to be said twice, unless it is a system prompt. */
const DISTINCT_CHARACTERS = 40;
const TIME_PREFIX = "forgotten_at_";

/** For a message, a fact or a file that comes back under its id, as in an export. */
export function idTombstone(id: string): string {
  return digest(id);
}

/** For a message that comes back under another id, as in a fork or a moved file. */
export function contentTombstone(message: Content & Pick<NewMessage, "timestamp">): string {
  return digest("message", message.role, message.timestamp, messageText(message));
}

/** The same for a message whose file has no times. A short one is recognized only beside one of its neighbours. */
export function untimedTombstones(message: Content, neighbours: readonly (Content | undefined)[]): string[] {
  const text = messageText(message);
  const beside = neighbours.flatMap((neighbour) => (neighbour ? messageText(neighbour) : []));
  const isDistinct = text.length >= DISTINCT_CHARACTERS && message.role !== "system";
  return (isDistinct || beside.length === 0 ? [""] : beside).map((other) =>
    digest("untimed message", message.role, text, other),
  );
}

/** For the facts of a message that stays, so that it does not give them again. */
export function factTombstones(message: NewMessage & { id: string }): string[] {
  return [digest("facts of", message.id), digest("facts of", contentTombstone(message))];
}

/** The opposite of a tombstone: it marks a message that was removed with its import, and may be imported again. */
export function removalMark(conversationId: string, { role, content, tool_calls }: Content): string {
  return digest(
    "removed",
    conversationId,
    role,
    content,
    tool_calls.map(({ id }) => id),
  );
}

export async function addTombstones(store: Store, tombstones: readonly string[]): Promise<void> {
  const known = await findSources(store, tombstones);
  const fresh = [...new Set(tombstones)].filter((tombstone) => !known.has(tombstone));
  await addSources(store, fresh, null);
}

export async function findTombstones(store: Store, tombstones: readonly string[]): Promise<Set<string>> {
  return new Set((await findSources(store, tombstones)).keys());
}

export function noteForgetting(store: Store, time: number): Promise<void> {
  return addTombstones(store, [TIME_PREFIX + String(Math.round(time)).padStart(15, "0")]);
}

/** When something was last forgotten in the space. */
export async function lastForgetting(store: Store): Promise<number | undefined> {
  const row = await store.db
    .selectFrom("sources")
    .select("id")
    .where("space", "=", store.space)
    .where("id", ">=", `${TIME_PREFIX}0`)
    .where("id", "<", `${TIME_PREFIX}a`)
    .orderBy("id", "desc")
    .limit(1)
    .executeTakeFirst();
  return row && Number(row.id.slice(TIME_PREFIX.length));
}
