// A passage is a short span of text, and is the unit of search. Its id encodes three things:
//
// 1. the section, which is the kind of text, such as prose, tool output or a file;
// 2. the partition, which holds the passages of one conversation, file or fact within that section;
// 3. the passage's offset within the partition.
//
// So a conversation's passages in a section are one range of ids, even when its writes were interleaved with
// other conversations' writes. Neighbouring passages have consecutive ids, and an id alone is enough to tell
// a person's words from a tool's output.

/**
 * The sections. Their order is part of the archive's format.
 *
 * - `said` has a conversation's requests, prose, commands and error lines.
 * - `tool` has the rest of a conversation's tool calls and results.
 * - `quote` has the facts that merely quote a sentence of a message, which are searched only on request.
 * - `title` has the titles of sessions.
 */
export const SECTIONS = ["said", "tool", "file", "fact", "summary", "quote", "title"] as const;
export type Section = (typeof SECTIONS)[number];

/** The sections in which a passage's `item_key` is the key of a message. */
export const MESSAGE_SECTIONS: readonly Section[] = ["said", "tool", "title"];

/** The maximum number of passages in a partition. It leaves room for up to eight sections before ids exceed
 *  the largest safe integer. */
export const PARTITION_SIZE = 2 ** 26;
/** The maximum number of partitions in a section. */
const PARTITIONS_PER_SECTION = 2 ** 24;

/** Passage ids from `from` up to, but not including, `to`. */
export interface IdRange {
  from: number;
  to: number;
}

/** Returns the key of a partition. `ownerKey` is the key of the conversation, file or fact that owns it. */
export function partitionKey(section: Section, ownerKey: number): number {
  return SECTIONS.indexOf(section) * PARTITIONS_PER_SECTION + ownerKey;
}

export function partitionOf(passageId: number): number {
  return Math.floor(passageId / PARTITION_SIZE);
}

/** Returns the key of the conversation, file or fact that a passage belongs to. */
export function ownerOf(passageId: number): number {
  return partitionOf(passageId) % PARTITIONS_PER_SECTION;
}

export function sectionOf(passageId: number): Section {
  return SECTIONS[Math.floor(passageId / (PARTITION_SIZE * PARTITIONS_PER_SECTION))] as Section;
}

export function partitionRange(key: number): IdRange {
  return { from: key * PARTITION_SIZE, to: (key + 1) * PARTITION_SIZE };
}

export function sectionRange(section: Section): IdRange {
  const from = partitionKey(section, 0) * PARTITION_SIZE;
  return { from, to: from + PARTITIONS_PER_SECTION * PARTITION_SIZE };
}

export const ALL_PASSAGES: IdRange = {
  from: 0,
  to: SECTIONS.length * PARTITIONS_PER_SECTION * PARTITION_SIZE,
};
