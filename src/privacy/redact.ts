import type { Engine } from "../archive/engine.js";
import { saveMasks } from "../archive/masks.js";
import { Sanitizer } from "../archive/sanitizer.js";
import type { Conversation, Message, StoredFile } from "../core/types.js";
import { indexFile, storeText } from "../files/store-text.js";
import { titleSessions } from "../knowledge/session-titles.js";
import { allConversations, findConversation, updateConversation } from "../store/conversations.js";
import { spacesInUse } from "../store/counts.js";
import { eraseSummariesOfNote, markErasurePending, nothingErased } from "../store/erase.js";
import { eraseFact, factsFrom, invalidateBriefings, listFacts, replaceFactText } from "../store/facts.js";
import { allFiles, streamChunks } from "../store/files.js";
import { streamMessages } from "../store/messages.js";
import { replaceText } from "../store/replace-text.js";
import type { Store } from "../store/store.js";
import { entitiesIn } from "../text/entities.js";
import { clip, oneLine } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { withoutTerminalCodes } from "../text/terminal-codes.js";
import { terms } from "../text/terms.js";
import { finishPendingErasure } from "./retention.js";

// Applies the current privacy rules to text that was stored under earlier rules or settings, in every space.

/** An item whose text the privacy rules change. */
export interface RedactedItem {
  id: string;
  kind: "message" | "title" | "fact" | "file";
  /** An excerpt of the new text, around the first change. */
  excerpt: string;
}

/** The result of `Memory.redact`. */
export interface Redacted {
  dry_run: boolean;
  /** The items that were changed, or would be in a dry run. */
  changed: RedactedItem[];
}

const EXCERPT_CHARACTERS = { before: 50, whole: 120 };

export async function redact(engine: Engine, dry_run: boolean): Promise<Redacted> {
  const changed: RedactedItem[] = [];
  for (const space of await spacesInUse(engine.store)) {
    const spaceEngine = { ...engine, store: engine.store.inSpace(space) };
    const sanitizer = new Sanitizer(spaceEngine, dry_run);
    for (const conversation of await allConversations(spaceEngine.store))
      changed.push(...(await redactConversation(spaceEngine, conversation, sanitizer, dry_run)));
    changed.push(...(await redactFacts(spaceEngine, sanitizer, dry_run)));
    for (const file of await allFiles(spaceEngine.store))
      changed.push(...(await redactFile(spaceEngine, file, sanitizer, dry_run)));
  }
  if (!dry_run) await finishPendingErasure(engine);
  return { dry_run, changed };
}

function excerptOf(stored: string, sanitized: string): string {
  const plain = withoutTerminalCodes(stored);
  let commonLength = 0;
  while (commonLength < sanitized.length && plain[commonLength] === sanitized[commonLength])
    commonLength += 1;
  const start = Math.max(
    commonLength - EXCERPT_CHARACTERS.before,
    sanitized.lastIndexOf("\n", commonLength) + 1,
  );
  const [line = ""] = sanitized.slice(start, start + 2 * EXCERPT_CHARACTERS.whole).split("\n");
  return clip(oneLine(line), EXCERPT_CHARACTERS.whole);
}

/** Returns the messages that the rules would change, each in its stored and its sanitized form. */
async function findChanges(
  store: Store,
  { key, message_count }: Conversation,
  sanitizer: Sanitizer,
): Promise<{ stored: Message; sanitized: Message }[]> {
  const changes = [];
  for await (const stored of streamMessages(store, key, 0, message_count)) {
    const sanitized = sanitizer.resanitize(stored);
    const isChanged =
      sanitized.content !== stored.content ||
      JSON.stringify(sanitized.tool_calls) !== JSON.stringify(stored.tool_calls);
    if (isChanged) changes.push({ stored, sanitized });
  }
  return changes;
}

async function redactConversation(
  engine: Engine,
  listed: Conversation,
  sanitizer: Sanitizer,
  dryRun: boolean,
): Promise<RedactedItem[]> {
  const title = listed.title && sanitizer.text(listed.title);
  const items = (await findChanges(engine.store, listed, sanitizer)).map(
    ({ stored, sanitized }): RedactedItem => ({
      id: stored.id,
      kind: "message",
      excerpt: excerptOf(messageText(stored), messageText(sanitized)),
    }),
  );
  if (title && title !== listed.title) items.push({ id: listed.id, kind: "title", excerpt: title });
  if (dryRun || items.length === 0) return items;

  await engine.store.write(async (store) => {
    // The conversation is read again, because it may have changed before this write began.
    const conversation = await findConversation(store, listed.id);
    if (!conversation) return;
    const changes = await findChanges(store, conversation, sanitizer);
    const messages = changes.map(({ sanitized }) => sanitized);
    const removedTerms = new Set(
      changes.flatMap(({ stored, sanitized }) => removedTermsOf(stored, sanitized)),
    );
    // An LLM may have reworded a secret so that no rule matches it. So if a redacted word appears in the
    // title, or in a fact that an LLM extracted, that title or fact is dropped.
    const hasRemovedTerm = (text: string): boolean => terms(text).some((term) => removedTerms.has(term));
    for (const fact of await factsFrom(
      store,
      messages.map(({ id }) => id),
    ))
      if (fact.origin === "llm" && hasRemovedTerm(fact.content)) await eraseFact(store, fact);
    await updateConversation(store, conversation.key, {
      title: conversation.title && title && !hasRemovedTerm(title) ? title : null,
    });
    await replaceText(store, conversation, messages);
    await saveMasks(store, engine.home, [title, messages]);
    await markErasurePending(store);
  });
  await titleSessions(engine, [listed.id]);
  return items;
}

function removedTermsOf(stored: Message, sanitized: Message): string[] {
  const kept = new Set(terms(messageText(sanitized)));
  return terms(messageText(stored)).filter((term) => !kept.has(term));
}

async function redactFacts(engine: Engine, sanitizer: Sanitizer, dryRun: boolean): Promise<RedactedItem[]> {
  const work = async (store: Store): Promise<RedactedItem[]> => {
    const items: RedactedItem[] = [];
    for (const fact of await listFacts(store, {})) {
      const content = sanitizer.text(fact.content, true);
      if (content === fact.content) continue;
      items.push({ id: fact.id, kind: "fact", excerpt: excerptOf(fact.content, content) });
      if (dryRun) continue;
      await replaceFactText(store, { ...fact, content, entities: entitiesIn(content) });
      await eraseSummariesOfNote(store, fact, nothingErased());
      await saveMasks(store, engine.home, content);
      await invalidateBriefings(store);
      await markErasurePending(store);
    }
    return items;
  };
  return dryRun ? work(engine.store) : engine.store.write(work);
}

async function* textOf(store: Store, file: StoredFile): AsyncIterable<string> {
  for await (const { content } of streamChunks(store, file.key)) yield content;
}

/** Returns an excerpt around the first change that the rules make to a file, or undefined if they change
 *  nothing. */
async function firstChange(
  store: Store,
  file: StoredFile,
  sanitizer: Sanitizer,
): Promise<string | undefined> {
  // This holds the stored text that has been read but not yet compared with its sanitized form.
  let uncompared = "";
  async function* read(): AsyncIterable<string> {
    for await (const piece of textOf(store, file)) {
      uncompared += piece;
      yield piece;
    }
  }
  for await (const sanitized of sanitizer.stream(read())) {
    if (!uncompared.startsWith(sanitized)) return excerptOf(uncompared, sanitized);
    uncompared = uncompared.slice(sanitized.length);
  }
  return undefined;
}

async function redactFile(
  engine: Engine,
  file: StoredFile,
  sanitizer: Sanitizer,
  dryRun: boolean,
): Promise<RedactedItem[]> {
  const { store } = engine;
  const { id, type, encoding, bytes, created_at } = file;
  const name = sanitizer.text(file.name);
  const excerpt = name === file.name ? await firstChange(store, file, sanitizer) : name;
  if (excerpt === undefined) return [];
  if (!dryRun) {
    const metadata = { id, name, type, encoding, bytes, created_at };
    const { key } = await storeText(engine, metadata, sanitizer.stream(textOf(store, file)), file);
    await indexFile(engine, key, true);
  }
  return [{ id, kind: "file", excerpt }];
}
