import { hash, randomInt } from "node:crypto";
import { monotonicFactory } from "ulid";

/** Generates ULIDs with `randomInt`, which buffers random bytes. The `ulid` package's default generator makes
 *  a system call for each character. */
const nextUlid = monotonicFactory(() => randomInt(32) / 32);

export function newId(prefix: "msg" | "ses" | "sum" | "tok" | "fact" | "chat"): string {
  return `${prefix}_${nextUlid()}`;
}

/** Returns the id of the turn that starts with a message: the message's id with the prefix `turn_`. An id
 *  made from any later message of the turn also finds the turn. */
export function turnId(messageId: string): string {
  return messageId.replace(/^msg_/, "turn_");
}

/** Returns the id of the message that a turn id was made from, or undefined if `id` is not a turn id. */
export function messageOfTurn(id: string): string | undefined {
  return id.startsWith("turn_") ? id.replace("turn_", "msg_") : undefined;
}

/** Returns a file's id, which has the first 128 bits of the file's SHA-256. That is enough to avoid
 *  collisions, and takes half the tokens of the full hash. */
export function fileId(sha256: string): string {
  return `file_${sha256.slice(0, 32)}`;
}

export function fileIdsIn(text: string): string[] {
  return text.match(/\bfile_[0-9a-f]{32}\b/g) ?? [];
}

/** Returns a 96-bit hash of the values' JSON, as 16 characters. */
export function shortHash(...values: unknown[]): string {
  return hash("sha256", JSON.stringify(values), "base64url").slice(0, 16);
}
