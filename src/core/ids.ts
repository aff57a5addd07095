import { hash, randomInt } from "node:crypto";
import { monotonicFactory } from "ulid";

/** `randomInt` draws from a pool, where the package's own source makes a system call for each character. */
const nextUlid = monotonicFactory(() => randomInt(32) / 32);

export function newId(prefix: "msg" | "ses" | "sum" | "tok" | "fact" | "chat"): string {
  return `${prefix}_${nextUlid()}`;
}

/** A turn is named after its first message. The id of any other of its messages leads to it too. */
export function turnId(messageId: string): string {
  return messageId.replace(/^msg_/, "turn_");
}

/** The message that a turn's id is named after, or undefined for any other id. */
export function messageOfTurn(id: string): string | undefined {
  return id.startsWith("turn_") ? id.replace("turn_", "msg_") : undefined;
}

/** 128 bits of the digest: safe from collisions, at half the tokens of the whole. */
export function fileId(sha256: string): string {
  return `file_${sha256.slice(0, 32)}`;
}

export function fileIdsIn(text: string): string[] {
  return text.match(/\bfile_[0-9a-f]{32}\b/g) ?? [];
}

/** A short name for some values, of 96 bits. */
export function digest(...values: unknown[]): string {
  return hash("sha256", JSON.stringify(values), "base64url").slice(0, 16);
}
