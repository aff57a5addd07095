import { Admission, type Findings, reportFindings } from "../archive/admit.js";
import { type Appended, announce, appendMessages } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { memoize } from "../core/memoize.js";
import { projectOf } from "../core/project.js";
import { conversationsByKey, findConversation, updateConversation } from "../store/conversations.js";
import { addSources, findSources } from "../store/imports.js";
import type { Store } from "../store/store.js";
import { indexConversationTitle } from "../store/titles.js";
import { clip, oneLine } from "../text/fit.js";
import { toMessage } from "./batch.js";
import type { PreparedMessage, PreparedStretch } from "./prepare.js";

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

const projects = memoize(1000, projectOf);

interface Outcome {
  appended: Appended[];
  /** Each conversation's id, and how many messages it got. */
  added: [string, number][];
  known: number;
}

/** Adds the entries that are new, and then runs `also` in the same write. A dry run only counts them,
 *  and keeps in `pretended` what it would have stored. */
export async function storeBatch(
  engine: Engine,
  { stretches, findings }: { stretches: readonly PreparedStretch[]; findings: Findings },
  origin: Origin,
  tally: Tally,
  { pretended, also }: { pretended: Set<string> | undefined; also(store: Store): Promise<void> },
): Promise<void> {
  const admission = new Admission(engine, pretended !== undefined);
  const work = async (store: Store): Promise<Outcome> => {
    const outcome: Outcome = { appended: [], added: [], known: 0 };
    for (const stretch of stretches) {
      const { thread, fingerprint } = stretch;
      const sources = stretch.messages.flatMap((prepared) => prepared.sources);
      const wholes = stretch.messages.flatMap(({ pieceOf }) => pieceOf ?? []);
      const stored = await findSources(store, [...sources, ...wholes, ...(fingerprint ? [fingerprint] : [])]);
      const isCopy = fingerprint !== undefined && stored.has(fingerprint);
      const isNew = (source: string): boolean => !isCopy && !stored.has(source) && !pretended?.has(source);
      const fresh = stretch.messages.flatMap((prepared) => newPartOf(prepared, isNew, admission) ?? []);
      const freshSources = fresh.flatMap((prepared) => prepared.sources);
      outcome.known += sources.length - freshSources.length;

      const id = admission.id(thread.id, "A conversation's id");
      const title = thread.title ? admission.text(clip(oneLine(thread.title), 200)) : undefined;
      const known = await findConversation(store, id);
      // A title may tell of messages that were forgotten since.
      if (known?.revision === 0 && title && title !== known.title && !pretended) {
        await updateConversation(store, known.key, { title });
        await indexConversationTitle(store, known.key);
      }
      if (fresh.length === 0) continue;
      outcome.added.push([id, fresh.length]);
      for (const source of pretended ? freshSources : []) pretended?.add(source);
      if (pretended) continue;

      // A new conversation that starts with another's messages is a fork of it.
      const lastShared = stored.get(sources[sources.indexOf(freshSources[0] ?? "") - 1] ?? "");
      const [original] = !known && lastShared ? await conversationsByKey(store, [lastShared]) : [];
      const parent = known ? undefined : (thread.parent_id ?? original?.id);
      const hasForgotten = [...stored.values()].includes(null);
      const destination = {
        id,
        project: known?.project
          ? null
          : admission.optionalLabel(thread.folder && projects(thread.folder), "A project"),
        parent_id: parent && parent !== id ? admission.id(parent, "A parent's id") : null,
        imported: {
          title: hasForgotten ? null : (title ?? null),
          delegated: Number(thread.delegated ?? false),
          ...origin,
        },
      };
      const messages = fresh.map(({ message }) => message);
      const passages = freshSources.length === sources.length ? stretch.passages : undefined;
      const appended = await appendMessages(store, engine, destination, known, messages, passages);
      await addSources(
        store,
        [...freshSources, ...(fingerprint ? [fingerprint] : [])],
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
  if (added.length === 0) return;
  // Without their counts, which are this batch's alone.
  for (const warning of [...reportFindings(engine, findings), ...admission.report()])
    tally.warnings.add(warning.replace(/: .*/, "."));
}

/** What the archive does not yet have of a message, if anything. */
function newPartOf(
  prepared: PreparedMessage,
  isNew: (source: string) => boolean,
  admission: Admission,
): PreparedMessage | undefined {
  const { sources, pieceOf, entries = [] } = prepared;
  if (pieceOf && !isNew(pieceOf)) return undefined;
  if (sources.every(isNew)) return prepared;
  const [first, ...rest] = entries.filter((_, index) => isNew(sources[index] ?? ""));
  return (
    first && {
      message: admission.message(toMessage([first, ...rest]), "A message"),
      sources: sources.filter(isNew),
    }
  );
}
