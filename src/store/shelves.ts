// A passage's id says where it belongs: in which section, on whose shelf there, and at which place on the
// shelf. So a conversation is one range of ids however writes were interleaved, neighbouring passages
// have neighbouring ids, and the index alone tells a person's words from a tool's output.

/** `said` holds a conversation's requests, prose, commands and error lines, and `tool` the bulk of its tool
 *  calls and results. `quote` holds the facts that are a sentence of a message, and so are searched only
 *  when asked for. `title` holds the titles of sessions. The order is part of the archive's format. */
export const SECTIONS = ["said", "tool", "file", "fact", "summary", "quote", "title"] as const;
export type Section = (typeof SECTIONS)[number];

/** The sections whose passages stand for messages. */
export const MESSAGE_SECTIONS: readonly Section[] = ["said", "tool", "title"];

/** Passages on a shelf, and shelves in a section. With eight sections, ids would just fill a safe integer. */
export const SHELF_SIZE = 2 ** 26;
const SECTION_SIZE = 2 ** 24;

/** Passage ids from `from` up to, but not including, `to`. */
export interface IdRange {
  from: number;
  to: number;
}

/** The owner is a conversation, a file or a fact. */
export function shelfKey(section: Section, ownerKey: number): number {
  return SECTIONS.indexOf(section) * SECTION_SIZE + ownerKey;
}

export function shelfOf(passageId: number): number {
  return Math.floor(passageId / SHELF_SIZE);
}

export function ownerOf(passageId: number): number {
  return shelfOf(passageId) % SECTION_SIZE;
}

export function sectionOf(passageId: number): Section {
  return SECTIONS[Math.floor(passageId / (SHELF_SIZE * SECTION_SIZE))] as Section;
}

export function shelfRange(key: number): IdRange {
  return { from: key * SHELF_SIZE, to: (key + 1) * SHELF_SIZE };
}

export function sectionRange(section: Section): IdRange {
  const from = shelfKey(section, 0) * SHELF_SIZE;
  return { from, to: from + SECTION_SIZE * SHELF_SIZE };
}

export const ALL_PASSAGES: IdRange = { from: 0, to: SECTIONS.length * SECTION_SIZE * SHELF_SIZE };
