import { UNTITLED } from "../archive/sessions.js";
import { unique } from "../core/lists.js";
import type { Fact, Kind, Message } from "../core/types.js";
import { isUndone } from "../core/types.js";
import { conversationsByKey } from "../store/conversations.js";
import { factsByKey } from "../store/facts.js";
import { fileChunksByKey } from "../store/files.js";
import { messagesByKey } from "../store/messages.js";
import { MESSAGE_SECTIONS, type Section, sectionOf } from "../store/partitions.js";
import { type ListedSession, sessionsByKey } from "../store/sessions.js";
import { padded, type Store } from "../store/store.js";
import { summariesByKey } from "../store/summaries.js";
import type { Passage } from "../store/tables.js";
import { callSpans, messageText } from "../text/message-text.js";
import { readIntent } from "../turns/tools.js";
import type { Hit } from "./types.js";

/** A message, summary, fact or chunk of a file. The index splits each item into passages of about a
 *  paragraph, and a search ranks those passages. */
export interface Item {
  text: string;
  /** The fields of a hit that identify the item and say where it comes from. */
  origin: Pick<
    Hit,
    | "id"
    | "kind"
    | "conversation_id"
    | "session_id"
    | "title"
    | "project"
    | "agent"
    | "role"
    | "name"
    | "untrusted"
    | "shared"
  >;
  message?: Message;
  session?: ListedSession;
  fact?: Fact;
  /** For a chunk of a file, the line on which `text` starts. */
  first_line?: number;
}

/** A passage that a search found, with the item that it belongs to. */
export interface Match {
  passage: Passage;
  item: Item;
  /** If the passage is part of a shell command, the whole command. */
  command?: string;
  /** The number of near-identical matches that were dropped in favour of this match. */
  duplicates?: number;
  /** True if the passage has none of the query's words, and matched only through its neighbours. */
  indirect?: boolean;
}

export interface Found<Entry extends Match = Match> {
  /** The matches, best first. */
  matches: Entry[];
  /** Sentences for the caller about how the search went, such as that a word was corrected. */
  notes: string[];
}

/** Loads the items of one kind, and returns each with its database key. */
type Loader = (store: Store, keys: number[]) => Promise<[number, Item][]>;

const EMPTY_ORIGIN = { conversation_id: null, session_id: null, title: null, project: null, role: null };

const LOADERS: Partial<Record<Kind, Loader>> = {
  async message(store, keys) {
    const messages = await messagesByKey(store, keys);
    const found = await sessionsByKey(store, unique(messages.map((message) => message.session_key)));
    const sessions = new Map(found.map((session) => [session.key, session]));
    return messages.flatMap((message) => {
      const session = sessions.get(message.session_key);
      if (!session) return [];
      const { id, role, name, trusted } = message;
      const { conversation_id, project } = session;
      const place = { conversation_id, session_id: session.id, title: session.title ?? UNTITLED, project };
      const origin = {
        id,
        kind: "message" as const,
        ...place,
        ...(session.source && { agent: session.source }),
        role,
        ...(name && { name }),
        ...(!trusted && { untrusted: true }),
      };
      return [[message.key, { text: messageText(message), origin, message, session }]];
    });
  },

  async summary(store, keys) {
    const summaries = await summariesByKey(store, keys);
    const conversations = await conversationsByKey(
      store,
      unique(summaries.map((row) => row.conversation_key)),
    );
    return summaries.map(({ key, id, content, conversation_key }) => {
      const conversation = conversations.find((row) => row.key === conversation_key);
      const place = { conversation_id: conversation?.id ?? null, project: conversation?.project ?? null };
      return [key, { text: content, origin: { id, kind: "summary", ...EMPTY_ORIGIN, ...place } }];
    });
  },

  async fact(store, keys) {
    return (await factsByKey(store, keys)).map((fact) => {
      const { id, kind: title, conversation_id, project } = fact;
      // A shared space shares its facts but not its conversations, so a shared fact names no conversation.
      const place = fact.space === store.space ? { conversation_id } : { shared: true };
      const origin = { id, kind: "fact" as const, ...EMPTY_ORIGIN, title, project, ...place };
      return [fact.key, { text: fact.content, origin, fact }];
    });
  },

  async file(store, keys) {
    return (await fileChunksByKey(store, keys)).map(({ key, id, name, content, first_line, space }) => {
      const place = space === store.space ? {} : { shared: true };
      const origin = { id, kind: "file" as const, ...EMPTY_ORIGIN, title: name, ...place };
      return [key, { text: content, origin, first_line }];
    });
  },
};

/** Returns the kind of item whose passages are in a section of the index. */
export function kindOf(section: Section): Kind {
  if (MESSAGE_SECTIONS.includes(section)) return "message";
  return section === "quote" ? "fact" : (section as Kind);
}

/** Returns whether an item belongs to a turn that the user undid. */
export function isUndoneItem({ session }: Item): boolean {
  return session !== undefined && isUndone({ id: session.conversation_id, parent_id: session.parent_id });
}

export function isTitle({ id }: Passage): boolean {
  return sectionOf(id) === "title";
}

/** Returns a key that identifies a passage's item. All passages of one item have the same key. */
export function itemKey({ id, item_key }: Passage): string {
  return `${kindOf(sectionOf(id))} ${item_key}`;
}

/** Returns the text under which a passage is indexed. */
export function passageText({ passage, item }: Match): string {
  return isTitle(passage)
    ? (item.origin.title ?? "")
    : item.text.slice(passage.start_offset, passage.end_offset);
}

/** Loads the item of each entry's passage, and keeps the order. An entry whose item has just been deleted is
 *  left out. */
export async function loadItems<Entry extends { passage: Passage }>(
  store: Store,
  entries: readonly Entry[],
): Promise<(Entry & Match)[]> {
  const items = new Map<string, Item>();
  const kind = ({ passage }: Entry): Kind => kindOf(sectionOf(passage.id));
  for (const itemKind of unique(entries.map(kind))) {
    const keys = unique(
      entries.filter((entry) => kind(entry) === itemKind).map(({ passage }) => passage.item_key),
    );
    for (const [key, item] of (await LOADERS[itemKind]?.(store, padded(keys))) ?? [])
      items.set(`${itemKind} ${key}`, item);
  }
  return entries.flatMap((entry) => {
    const item = items.get(itemKey(entry.passage));
    if (!item) return [];
    const command =
      entry.passage.part === "command" ? commandAt(item, entry.passage.start_offset) : undefined;
    return [{ item, ...entry, ...(command !== undefined && { command }) }];
  });
}

function commandAt({ message }: Item, offset: number): string | undefined {
  const span = message && callSpans(message).find(({ end }) => offset < end);
  return span && readIntent(span.call).command;
}
