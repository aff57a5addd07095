import { Admission } from "../archive/admit.js";
import { type Appended, announce, appendMessages } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { digest } from "../core/ids.js";
import { LIMITS } from "../core/limits.js";
import { memoize } from "../core/memoize.js";
import { projectOf } from "../core/project.js";
import type { NewMessage } from "../core/types.js";
import { conversationsByKey, findConversation, updateConversation } from "../store/conversations.js";
import { addSources, findSources } from "../store/imports.js";
import type { Store } from "../store/store.js";
import { indexConversationTitle } from "../store/titles.js";
import { clip, oneLine } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { splitSpans } from "../text/passages.js";
import { type Stretch, toMessages } from "./batch.js";

/** What an import has done so far. */
export interface Tally {
  added: number;
  /** Entries that the archive already had. */
  known: number;
  conversations: Set<string>;
  warnings: Set<string>;
}

export interface Origin {
  source: string;
  source_path: string;
}

/** A character takes three bytes at most. */
const MAX_CHARACTERS = Math.floor(LIMITS.messageBytes / 3);

const projects = memoize(1000, projectOf);

/** Adds the entries that are new, and then runs `also` in the same write. A dry run only counts them,
 *  and keeps in `pretended` what it would have stored. */
export async function storeBatch(
  engine: Engine,
  stretches: readonly Stretch[],
  origin: Origin,
  tally: Tally,
  { pretended, also }: { pretended: Set<string> | undefined; also(store: Store): Promise<void> },
): Promise<void> {
  const admission = new Admission(engine, pretended !== undefined);
  const nameOf = (id: string): string => digest(engine.store.space, origin.source, id);
  // All that can be done before the write is, so that other processes get their turn to write.
  const prepared = stretches.map(({ thread, entries }) => {
    const all = [...entries.values()].map((timed) => ({ source: nameOf(timed.entry.id), ...timed }));
    const admit = (kept: typeof all): NewMessage[] =>
      toMessages(kept)
        .flatMap(withinLimit)
        .map((message) => admission.message(message, "A message"));
    return {
      thread,
      all,
      admit,
      whole: admit(all),
      fingerprint: thread.fingerprint && nameOf(thread.fingerprint),
    };
  });

  const work = async (
    store: Store,
  ): Promise<{ appended: Appended[]; added: [string, number][]; known: number }> => {
    const outcome = { appended: [] as Appended[], added: [] as [string, number][], known: 0 };
    for (const { thread, all, admit, whole, fingerprint } of prepared) {
      const stored = await findSources(store, [
        ...all.map(({ source }) => source),
        ...(fingerprint ? [fingerprint] : []),
      ]);
      const copy = fingerprint !== undefined && stored.has(fingerprint);
      const fresh = copy ? [] : all.filter(({ source }) => !stored.has(source) && !pretended?.has(source));
      outcome.known += all.length - fresh.length;
      const id = admission.id(thread.id, "A conversation's id");
      const title = thread.title ? admission.text(clip(oneLine(thread.title), 200)) : undefined;
      const known = await findConversation(store, id);
      // A title may tell of messages that were forgotten since.
      if (known?.revision === 0 && title && title !== known.title && !pretended) {
        await updateConversation(store, known.key, { title });
        await indexConversationTitle(store, known.key);
      }
      if (fresh.length === 0) continue;

      const messages = fresh.length === all.length ? whole : admit(fresh);
      outcome.added.push([id, messages.length]);
      for (const { source } of pretended ? fresh : []) pretended?.add(source);
      if (pretended) continue;
      // A new conversation that starts with another's messages is a fork of it.
      const [original] = known
        ? []
        : await conversationsByKey(store, [
            stored.get(all[all.indexOf(fresh[0] as (typeof all)[0]) - 1]?.source ?? "") ?? 0,
          ]);
      const parent = known ? undefined : (thread.parent_id ?? original?.id);
      const destination = {
        id,
        project: known?.project
          ? null
          : admission.optionalLabel(thread.folder && projects(thread.folder), "A project"),
        parent_id: parent && parent !== id ? admission.id(parent, "A parent's id") : null,
        imported: {
          title: [...stored.values()].includes(null) ? null : (title ?? null),
          delegated: Number(thread.delegated ?? false),
          ...origin,
        },
      };
      const appended = await appendMessages(store, engine, destination, known, messages);
      await addSources(
        store,
        [...fresh.map(({ source }) => source), ...(fingerprint ? [fingerprint] : [])],
        appended.conversation_key,
      );
      outcome.appended.push(appended);
    }
    if (!pretended) await also(store);
    return outcome;
  };

  const { appended, added, known } = await (pretended ? work(engine.store) : engine.store.write(work));
  for (const each of appended) announce(engine, each);
  for (const [id, count] of added) {
    tally.conversations.add(id);
    tally.added += count;
  }
  tally.known += known;
  // Without their counts, which are this batch's alone.
  for (const warning of added.length > 0 ? admission.report() : [])
    tally.warnings.add(warning.replace(/: .*/, "."));
}

/** A message over the archive's limit becomes several. */
function withinLimit(message: NewMessage): NewMessage[] {
  const length = message.tool_calls.reduce(
    (total, call) => total + call.function.arguments.length,
    message.content.length,
  );
  if (length <= MAX_CHARACTERS) return [message];
  const text = messageText(message);
  return splitSpans(text, MAX_CHARACTERS).map(({ start, end }) => ({
    ...message,
    content: text.slice(start, end),
    tool_calls: [],
  }));
}
