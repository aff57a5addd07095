import { CALL_DISTANCE, isOwnCall } from "../archive/echo.js";
import type { Message } from "../core/types.js";
import { isIndexed } from "../store/lookup.js";
import { callsMentioning, copiesIn, messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { parseArguments } from "../text/message-text.js";
import { fold, words, wordTerms } from "../text/terms.js";
import { wordRarity } from "../text/tokens.js";

// An agent's transcript includes its calls to Carryover's tools and their results. These "echoes" can repeat
// text that is being forgotten. This file finds the echoes that contain a forgotten id, several consecutive
// words of the forgotten text, or a rare word that no other stored text has.

/** An echo that quotes forgotten text: a tool result, a briefing or, with `call_id`, one call in a
 *  message. */
export interface Quote {
  message_id: string;
  call_id?: string;
}

const ID = /\b(?:msg|turn|ses|sum|fact|file)_\w{26,32}/g;
/** A "run" is a sequence of consecutive words, and an echo that repeats a run of `usual` words counts as a
 *  quote. A text with fewer words is a single run, unless it has fewer than `shortest` words: then it has no
 *  runs. */
const RUN_WORDS = { usual: 5, shortest: 3 };
/** When this many runs are in memory, the echoes are searched for them and the runs are discarded. */
const MAX_RUNS = 1_000_000;
/** The lowest `wordRarity` of a rare word. More common words, such as "session" and "summary", may be part of
 *  a result's own wording. */
const MIN_RARITY = 0.7;
const MIN_RARE_WORD_CHARACTERS = 4;

/** Returns the normalized words of a text, which may have been escaped as JSON. */
function wordsOf(text: string): string[] {
  const unescaped = text
    .replace(/\\+u([\da-f]{4})/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)))
    .replace(/\\+[nrt]/g, " ");
  return words(fold(unescaped));
}

/** Returns the calls to Carryover, and their results, that are not marked as echoes. Earlier releases did not
 *  recognize a shell command such as `carryover search` as an echo. */
async function findUnmarkedEchoes(store: Store): Promise<Message[]> {
  const found: Message[] = [];
  for await (const message of callsMentioning(store, "carryover")) {
    const { conversation_key, position, tool_calls } = message;
    const ids = new Set<string | null>(tool_calls.filter(isOwnCall).map(({ id }) => id));
    if (ids.size === 0) continue;
    const following = await messagesBetween(
      store,
      conversation_key,
      position + 1,
      position + 1 + CALL_DISTANCE,
    );
    found.push(message, ...following.filter(({ echo, tool_call_id }) => !echo && ids.has(tool_call_id)));
  }
  return found;
}

/** Collects the ids and texts that are being forgotten, and then finds the echoes that quote them. */
export class QuoteFinder {
  readonly #ids = new Set<string>();
  readonly #conversationIds = new Set<unknown>();
  readonly #runs = new Set<string>();
  readonly #words = new Set<string>();
  /** The candidate quotes, by message and call. A candidate that is not certain shares only single words with
   *  the forgotten text. It counts as a quote if one of those words is rare and no longer in the archive. */
  readonly #found = new Map<string, { quote: Quote; isCertain: boolean; words: Set<string> }>();

  private constructor(
    private readonly store: Store,
    private readonly unmarked: readonly Message[],
    private readonly hasEchoes: boolean,
  ) {}

  /** Creates a finder. With `includesUnmarked`, it also finds unmarked echoes, which takes a scan of the
   *  archive. */
  static async begin(store: Store, includesUnmarked: boolean): Promise<QuoteFinder> {
    const unmarked = includesUnmarked ? await findUnmarkedEchoes(store) : [];
    // The loop only tests whether the archive has at least one marked echo.
    for await (const _ of copiesIn(store, "echo")) return new QuoteFinder(store, unmarked, true);
    return new QuoteFinder(store, unmarked, unmarked.length > 0);
  }

  addId(id: string): void {
    this.#ids.add(id);
  }

  addConversation(id: string): void {
    this.#conversationIds.add(id);
  }

  async addText(text: string): Promise<void> {
    const textWords = this.hasEchoes ? wordsOf(text) : [];
    for (const word of textWords) this.#words.add(word);
    const length = Math.min(RUN_WORDS.usual, Math.max(RUN_WORDS.shortest, textWords.length));
    for (let start = 0; start + length <= textWords.length; start += 1)
      this.#runs.add(textWords.slice(start, start + length).join(" "));
    if (this.#runs.size >= MAX_RUNS) await this.#searchEchoes();
  }

  /** Returns the quotes. Call it only after all the added texts have been removed from the search index. */
  async finish(): Promise<Quote[]> {
    if (this.hasEchoes) await this.#searchEchoes();
    const isGone = new Map<string, boolean>();
    const quotes: Quote[] = [];
    for (const { quote, isCertain, words } of this.#found.values()) {
      for (const word of isCertain ? [] : words)
        if (!isGone.has(word)) isGone.set(word, await this.#isRareAndGone(word));
      if (isCertain || [...words].some((word) => isGone.get(word))) quotes.push(quote);
    }
    return quotes;
  }

  async #isRareAndGone(word: string): Promise<boolean> {
    const [term] = wordTerms(word);
    if (!term || word.length < MIN_RARE_WORD_CHARACTERS) return false;
    if (await isIndexed(this.store, term, "own")) return false;
    return wordRarity(word) >= MIN_RARITY;
  }

  async *#echoes(): AsyncIterable<Message> {
    yield* this.unmarked;
    yield* copiesIn(this.store, "echo");
  }

  async #searchEchoes(): Promise<void> {
    /** For each call that has been read, whether it asked for something that is being forgotten. */
    const askedForForgotten = new Map<string, boolean>();
    const readCalls = ({ id: message_id, conversation_key, tool_calls }: Message): void => {
      for (const call of tool_calls.filter(isOwnCall)) {
        const input = call.function.arguments;
        const namesForgotten =
          this.#hasId(input) || this.#conversationIds.has(parseArguments(input)?.conversation_id);
        askedForForgotten.set(`${conversation_key} ${call.id}`, namesForgotten);
        this.#compare({ message_id, call_id: call.id }, input, false);
      }
    };

    for await (const echo of this.#echoes()) {
      const { id, role, content, conversation_key, position, tool_call_id, tool_calls } = echo;
      readCalls(echo);
      const callKey = `${conversation_key} ${tool_call_id}`;
      // A message that also calls other tools is not marked as an echo, so it is found through its result.
      if (role === "tool" && !askedForForgotten.has(callKey)) {
        const preceding = await messagesBetween(
          this.store,
          conversation_key,
          position - CALL_DISTANCE,
          position,
        );
        for (const message of preceding) readCalls(message);
      }
      if (tool_calls.length === 0)
        this.#compare(
          { message_id: id },
          content,
          askedForForgotten.get(callKey) === true || this.#hasId(content),
        );
    }
    this.#runs.clear();
    this.#words.clear();
  }

  #hasId(text: string): boolean {
    return (text.match(ID) ?? []).some((id) => this.#ids.has(id));
  }

  #compare(quote: Quote, text: string, isCertain: boolean): void {
    const key = `${quote.message_id} ${quote.call_id}`;
    const candidate = this.#found.get(key) ?? { quote, isCertain, words: new Set<string>() };
    candidate.isCertain ||= isCertain;
    const textWords = candidate.isCertain ? [] : wordsOf(text);
    let matchesInARow = 0;
    for (const [index, word] of textWords.entries()) {
      matchesInARow = this.#words.has(word) ? matchesInARow + 1 : 0;
      if (matchesInARow > 0) candidate.words.add(word);
      for (let length = RUN_WORDS.shortest; length <= Math.min(matchesInARow, RUN_WORDS.usual); length += 1)
        candidate.isCertain ||= this.#runs.has(textWords.slice(index + 1 - length, index + 1).join(" "));
    }
    if (candidate.isCertain) candidate.words.clear();
    if (candidate.isCertain || candidate.words.size > 0) this.#found.set(key, candidate);
  }
}
