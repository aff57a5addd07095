import { UNTITLED } from "../archive/sessions.js";
import { unique } from "../core/lists.js";
import type { Kind, Message } from "../core/types.js";
import { conversationsByKey } from "../store/conversations.js";
import { fileChunksByKey } from "../store/files.js";
import { messagesByKey } from "../store/messages.js";
import { shelfOf } from "../store/passages.js";
import { sessionsByKey } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { summariesByKey } from "../store/summaries.js";
import type { Passage } from "../store/tables.js";
import { messageText } from "../text/message-text.js";
import type { Scope } from "./scope.js";
import type { Hit } from "./types.js";

/** What a passage is a part of. */
export interface Item {
  text: string;
  /** The fields of a hit that say what it is and where it is from. */
  origin: Pick<
    Hit,
    "id" | "kind" | "conversation_id" | "session_id" | "title" | "project" | "role" | "name" | "untrusted"
  >;
  message?: Message;
  /** In a file, the line on which `text` starts. */
  first_line?: number;
}

export interface Match {
  passage: Passage;
  item: Item;
}

type Loader = (store: Store, keys: number[]) => Promise<[number, Item][]>;

const NOWHERE = { conversation_id: null, session_id: null, title: null, project: null, role: null };

const LOADERS: Partial<Record<Kind, Loader>> = {
  async message(store, keys) {
    const messages = await messagesByKey(store, keys);
    const sessions = await sessionsByKey(store, unique(messages.map((message) => message.session_key)));
    return messages.flatMap((message) => {
      const session = sessions.find(({ key }) => key === message.session_key);
      if (!session) return [];
      const { id, role, name, trusted } = message;
      const { conversation_id, project } = session;
      const place = { conversation_id, session_id: session.id, title: session.title ?? UNTITLED, project };
      const origin = {
        id,
        kind: "message" as const,
        ...place,
        role,
        ...(name && { name }),
        ...(!trusted && { untrusted: true }),
      };
      return [[message.key, { text: messageText(message), origin, message }]];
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

  async file(store, keys) {
    return (await fileChunksByKey(store, keys)).map(({ key, id, name, content, first_line }) => [
      key,
      { text: content, origin: { id, kind: "file", ...NOWHERE, title: name }, first_line },
    ]);
  },
};

/** Keeps the first passage of each item. */
export function onePerItem(passages: readonly Passage[]): Passage[] {
  const seen = new Set<string>();
  return passages.filter(({ id, item_key }) => seen.size < seen.add(`${shelfOf(id)} ${item_key}`).size);
}

/** The passages with their items, in the same order. */
export async function loadMatches(
  store: Store,
  scope: Scope,
  passages: readonly Passage[],
): Promise<Match[]> {
  const kindOf = (passage: Passage): Kind | undefined => scope.shelves.get(shelfOf(passage.id))?.kind;
  const items = new Map<Kind | undefined, Map<number, Item>>();
  for (const kind of unique(passages.map(kindOf))) {
    const keys = unique(
      passages.filter((passage) => kindOf(passage) === kind).map(({ item_key }) => item_key),
    );
    items.set(kind, new Map(kind && (await LOADERS[kind]?.(store, keys))));
  }
  return passages.flatMap((passage) => {
    const item = items.get(kindOf(passage))?.get(passage.item_key);
    return item ? [{ passage, item }] : [];
  });
}
