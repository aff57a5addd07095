import { CALL_DISTANCE, isOwnCall } from "../archive/echo.js";
import type { Message } from "../core/types.js";
import { isIndexed } from "../store/lookup.js";
import { callsMentioning, copiesIn, messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { parseArguments } from "../text/message-text.js";
import { fold, words, wordTerms } from "../text/terms.js";
import { wordRarity } from "../text/tokens.js";

// An agent's transcript holds its calls to Carryover's tools, and their results. This finds those that repeat
// something which is being forgotten: by an id, by a run of its words, or by a rare word that nothing else has.

/** A result, a briefing, or one call in a message. */
export interface Quote {
  message_id: string;
  call_id?: string;
}

const ID = /\b(?:msg|turn|ses|sum|fact|file)_\w{26,32}/g;
/** So many words in a row make a quotation. A text that is shorter is matched whole, down to the shortest. */
const RUN_WORDS = { usual: 5, shortest: 3 };
/** With this many runs in memory, the echoes are searched for them, and they are let go. */
const MOST_RUNS = 1_000_000;
/** Words below this `wordRarity` can be a result's own, such as "session" and "summary". */
const RARE_WORD = 0.7;

/** The words of a text that may have been escaped as JSON. */
function wordsOf(text: string): string[] {
  const unescaped = text
    .replace(/\\+u([\da-f]{4})/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)))
    .replace(/\\+[nrt]/g, " ");
  return words(fold(unescaped));
}

/** Own calls and their results that are stored like any other message. Earlier releases did not take a shell
 *  command such as `carryover search` for an echo. */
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

export class QuoteFinder {
  readonly #ids = new Set<string>();
  readonly #conversationIds = new Set<unknown>();
  readonly #runs = new Set<string>();
  readonly #words = new Set<string>();
  /** By message and call. One that is not certain is a quote if any of its words is gone from the archive. */
  readonly #found = new Map<string, { quote: Quote; isCertain: boolean; words: Set<string> }>();

  private constructor(
    private readonly store: Store,
    private readonly unmarked: readonly Message[],
    private readonly hasEchoes: boolean,
  ) {}

  /** With `readsAll`, it also finds the echoes that are not marked as such, which takes a pass over the archive. */
  static async begin(store: Store, readsAll: boolean): Promise<QuoteFinder> {
    const unmarked = readsAll ? await findUnmarkedEchoes(store) : [];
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
    const all = this.hasEchoes ? wordsOf(text) : [];
    for (const word of all) this.#words.add(word);
    const length = Math.min(RUN_WORDS.usual, Math.max(RUN_WORDS.shortest, all.length));
    for (let start = 0; start + length <= all.length; start += 1)
      this.#runs.add(all.slice(start, start + length).join(" "));
    if (this.#runs.size >= MOST_RUNS) await this.#searchEchoes();
  }

  /** Call it once all that was added has left the index. */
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
    if (!term || word.length < 4 || (await isIndexed(this.store, term, "own"))) return false;
    return wordRarity(word) >= RARE_WORD;
  }

  async *#echoes(): AsyncIterable<Message> {
    yield* this.unmarked;
    yield* copiesIn(this.store, "echo");
  }

  async #searchEchoes(): Promise<void> {
    /** For each call that has been seen, whether it asked for something that is being forgotten. */
    const asked = new Map<string, boolean>();
    const readCalls = ({ id: message_id, conversation_key, tool_calls }: Message): void => {
      for (const call of tool_calls.filter(isOwnCall)) {
        const input = call.function.arguments;
        const namesIt =
          this.#hasId(input) || this.#conversationIds.has(parseArguments(input)?.conversation_id);
        asked.set(`${conversation_key} ${call.id}`, namesIt);
        this.#compare({ message_id, call_id: call.id }, input, false);
      }
    };

    for await (const echo of this.#echoes()) {
      const { id, role, content, conversation_key, position, tool_call_id, tool_calls } = echo;
      readCalls(echo);
      const callName = `${conversation_key} ${tool_call_id}`;
      // A message that calls other tools too is no echo, so it is found by way of its result.
      if (role === "tool" && !asked.has(callName))
        (await messagesBetween(this.store, conversation_key, position - CALL_DISTANCE, position)).forEach(
          readCalls,
        );
      if (tool_calls.length === 0)
        this.#compare({ message_id: id }, content, asked.get(callName) === true || this.#hasId(content));
    }
    this.#runs.clear();
    this.#words.clear();
  }

  #hasId(text: string): boolean {
    return (text.match(ID) ?? []).some((id) => this.#ids.has(id));
  }

  #compare(quote: Quote, text: string, isCertain: boolean): void {
    const name = `${quote.message_id} ${quote.call_id}`;
    const entry = this.#found.get(name) ?? { quote, isCertain, words: new Set<string>() };
    entry.isCertain ||= isCertain;
    const all = entry.isCertain ? [] : wordsOf(text);
    let known = 0;
    for (const [index, word] of all.entries()) {
      known = this.#words.has(word) ? known + 1 : 0;
      if (known > 0) entry.words.add(word);
      for (let length = RUN_WORDS.shortest; length <= Math.min(known, RUN_WORDS.usual); length += 1)
        entry.isCertain ||= this.#runs.has(all.slice(index + 1 - length, index + 1).join(" "));
    }
    if (entry.isCertain) entry.words.clear();
    if (entry.isCertain || entry.words.size > 0) this.#found.set(name, entry);
  }
}
