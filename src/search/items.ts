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

/** What a passage is a part of. */
export interface Item {
  text: string;
  /** The fields of a hit that say what it is and where it is from. */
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
  /** In a file, the line on which `text` starts. */
  first_line?: number;
}

export interface Match {
  passage: Passage;
  item: Item;
  /** For a passage of a command, the whole command. */
  command?: string;
  /** How many near-identical matches it stands for, beside itself. */
  duplicates?: number;
  /** It holds none of the query's words, and matched only through the messages around it. */
  indirect?: boolean;
}

export interface Found<Entry extends Match = Match> {
  /** Best first. */
  matches: Entry[];
  /** What the caller should know about how they were found. */
  notes: string[];
}

type Loader = (store: Store, keys: number[]) => Promise<[number, Item][]>;

const NOWHERE = { conversation_id: null, session_id: null, title: null, project: null, role: null };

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
    const conversations = await conversationsByKey(store, unique(summaries.map((it) => it.conversation_key)));
    return summaries.map(({ key, id, content, conversation_key }) => {
      const conversation = conversations.find((it) => it.key === conversation_key);
      const place = { conversation_id: conversation?.id ?? null, project: conversation?.project ?? null };
      return [key, { text: content, origin: { id, kind: "summary", ...NOWHERE, ...place } }];
    });
  },

  async fact(store, keys) {
    return (await factsByKey(store, keys)).map((fact) => {
      const { id, kind: title, conversation_id, project } = fact;
      // The conversations of a shared space are not shared, so a shared fact names none.
      const place = fact.space === store.space ? { conversation_id } : { shared: true };
      const origin = { id, kind: "fact" as const, ...NOWHERE, title, project, ...place };
      return [fact.key, { text: fact.content, origin, fact }];
    });
  },

  async file(store, keys) {
    return (await fileChunksByKey(store, keys)).map(({ key, id, name, content, first_line, space }) => {
      const place = space === store.space ? {} : { shared: true };
      const origin = { id, kind: "file" as const, ...NOWHERE, title: name, ...place };
      return [key, { text: content, origin, first_line }];
    });
  },
};

export function kindOf(section: Section): Kind {
  if (MESSAGE_SECTIONS.includes(section)) return "message";
  return section === "quote" ? "fact" : (section as Kind);
}

/** Whether an item is of a turn that the user undid. */
export function isUndoneItem({ session }: Item): boolean {
  return session !== undefined && isUndone({ id: session.conversation_id, parent_id: session.parent_id });
}

export function isTitle({ id }: Passage): boolean {
  return sectionOf(id) === "title";
}

/** The same for all passages of one item. */
export function itemKey({ id, item_key }: Passage): string {
  return `${kindOf(sectionOf(id))} ${item_key}`;
}

/** The text under which a passage is indexed. */
export function passageText({ passage, item }: Match): string {
  return isTitle(passage)
    ? (item.origin.title ?? "")
    : item.text.slice(passage.start_offset, passage.end_offset);
}

/** Gives each entry the item of its passage, in the same order. One that was just forgotten is left out. */
export async function withItems<Entry extends { passage: Passage }>(
  store: Store,
  entries: readonly Entry[],
): Promise<(Entry & Match)[]> {
  const items = new Map<string, Item>();
  const kind = ({ passage }: Entry): Kind => kindOf(sectionOf(passage.id));
  for (const each of unique(entries.map(kind))) {
    const keys = unique(
      entries.filter((entry) => kind(entry) === each).map(({ passage }) => passage.item_key),
    );
    for (const [key, item] of (await LOADERS[each]?.(store, padded(keys))) ?? [])
      items.set(`${each} ${key}`, item);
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
