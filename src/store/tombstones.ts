import { shortHash } from "../core/ids.js";
import type { NewMessage } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { addSources, findSources } from "./imports.js";
import type { Store } from "./store.js";

// A tombstone is a hash of forgotten text. It lets a later import recognize that text and skip it. Tombstones
// are stored in the `sources` table with no conversation, so exporting or moving an archive keeps them.

type Content = Pick<NewMessage, "role" | "content" | "tool_calls">;

/** Apart from system prompts, a text of at least this length is unlikely to occur twice. */
const MIN_DISTINCT_CHARACTERS = 40;
/** The time of each forgetting is stored like a tombstone, as this prefix followed by the time. */
const TIME_PREFIX = "forgotten_at_";
/** Times are padded to this length, so that they sort correctly as text. */
const TIME_DIGITS = 15;

/** Returns the tombstone that recognizes a message, fact or file by its id, as when an export is imported. */
export function idTombstone(id: string): string {
  return shortHash(id);
}

/** Returns the tombstone that recognizes a message by its role, time and text. It catches a message that
 *  returns under a different id, as in a forked conversation or a moved file. */
export function contentTombstone(message: Content & Pick<NewMessage, "timestamp">): string {
  return shortHash("message", message.role, message.timestamp, messageText(message));
}

/** Returns the tombstones for a message from a file without timestamps. A short message or a system prompt
 *  may also occur elsewhere, so it is recognized only together with the text of a neighbouring message. */
export function untimedTombstones(message: Content, neighbours: readonly (Content | undefined)[]): string[] {
  const text = messageText(message);
  const neighbourTexts = neighbours.flatMap((neighbour) => (neighbour ? messageText(neighbour) : []));
  const isDistinct = text.length >= MIN_DISTINCT_CHARACTERS && message.role !== "system";
  return (isDistinct || neighbourTexts.length === 0 ? [""] : neighbourTexts).map((neighbourText) =>
    shortHash("untimed message", message.role, text, neighbourText),
  );
}

/** Returns the tombstones that stop facts from being extracted again from a message that is itself kept. */
export function factTombstones(message: NewMessage & { id: string }): string[] {
  return [shortHash("facts of", message.id), shortHash("facts of", contentTombstone(message))];
}

/** Returns the hash that marks a message as removed because its import was removed. Unlike a tombstone, this
 *  mark allows the message to be imported again. */
export function removalMark(conversationId: string, { role, content, tool_calls }: Content): string {
  return shortHash(
    "removed",
    conversationId,
    role,
    content,
    tool_calls.map(({ id }) => id),
  );
}

export async function addTombstones(store: Store, tombstones: readonly string[]): Promise<void> {
  const existing = await findSources(store, tombstones);
  const added = [...new Set(tombstones)].filter((tombstone) => !existing.has(tombstone));
  await addSources(store, added, null);
}

export async function findTombstones(store: Store, tombstones: readonly string[]): Promise<Set<string>> {
  return new Set((await findSources(store, tombstones)).keys());
}

/** Records the time at which something was forgotten, for `lastForgetting` to return. */
export function noteForgetting(store: Store, time: number): Promise<void> {
  return addTombstones(store, [TIME_PREFIX + String(Math.round(time)).padStart(TIME_DIGITS, "0")]);
}

/** Returns the time at which something was last forgotten in the space. */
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
