// A passage's id says where it belongs: in which section, in whose partition there, and at which place on the
// partition. So a conversation is one range of ids however writes were interleaved, neighbouring passages
// have neighbouring ids, and the index alone tells a person's words from a tool's output.

/** `said` holds a conversation's requests, prose, commands and error lines, and `tool` the bulk of its tool
 *  calls and results. `quote` holds the facts that are a sentence of a message, and so are searched only
 *  when asked for. `title` holds the titles of sessions. The order is part of the archive's format. */
export const SECTIONS = ["said", "tool", "file", "fact", "summary", "quote", "title"] as const;
export type Section = (typeof SECTIONS)[number];

/** The sections whose passages stand for messages. */
export const MESSAGE_SECTIONS: readonly Section[] = ["said", "tool", "title"];

/** Passages in a partition, and partitions in a section. With eight sections, ids would just fill a safe integer. */
export const PARTITION_SIZE = 2 ** 26;
const SECTION_SIZE = 2 ** 24;

/** Passage ids from `from` up to, but not including, `to`. */
export interface IdRange {
  from: number;
  to: number;
}

/** The owner is a conversation, a file or a fact. */
export function partitionKey(section: Section, ownerKey: number): number {
  return SECTIONS.indexOf(section) * SECTION_SIZE + ownerKey;
}

export function partitionOf(passageId: number): number {
  return Math.floor(passageId / PARTITION_SIZE);
}

export function ownerOf(passageId: number): number {
  return partitionOf(passageId) % SECTION_SIZE;
}

export function sectionOf(passageId: number): Section {
  return SECTIONS[Math.floor(passageId / (PARTITION_SIZE * SECTION_SIZE))] as Section;
}

export function partitionRange(key: number): IdRange {
  return { from: key * PARTITION_SIZE, to: (key + 1) * PARTITION_SIZE };
}

export function sectionRange(section: Section): IdRange {
  const from = partitionKey(section, 0) * PARTITION_SIZE;
  return { from, to: from + SECTION_SIZE * PARTITION_SIZE };
}

export const ALL_PASSAGES: IdRange = { from: 0, to: SECTIONS.length * SECTION_SIZE * PARTITION_SIZE };
