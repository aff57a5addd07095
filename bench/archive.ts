import { join } from "node:path";
import { sum } from "../src/core/lists.js";
import { Memory } from "../src/index.js";
import { readBeam } from "./data/beam.js";
import { filler } from "./data/filler.js";
import { readLocomo } from "./data/locomo.js";
import type { BenchConversation } from "./data/types.js";
import { Fts5 } from "./fts5.js";
import { load, type Server, scratch, startServer } from "./server.js";

/** An archive that grows, with the same messages in the FTS5 baseline. LoCoMo's conversations go in first,
 *  so that nothing that favours the newest helps to find them. */
export class GrowingArchive {
  readonly baseline = new Fts5(join(scratch(), "baseline.db"));
  readonly hidden: BenchConversation[];
  /** For the id of a hidden message, its conversation and the data set's id. */
  readonly sources = new Map<string, string>();
  readonly #filler: Iterator<BenchConversation, never>;
  readonly #spare: Iterator<BenchConversation, never>;
  size = 0;
  textBytes = 0;

  constructor(
    folder: string,
    readonly home: string = scratch(),
  ) {
    const locomo = readLocomo(folder);
    const sources = [...locomo, ...readBeam(folder)];
    this.#filler = filler(sources);
    this.#spare = filler(sources, 2);
    this.hidden = locomo.map(({ id, messages, questions }) => ({
      id,
      messages: messages.map((message) => ({ ...message, source: `${id} ${message.source}` })),
      questions: questions.map((it) => ({ ...it, evidence: it.evidence.map((source) => `${id} ${source}`) })),
    }));
  }

  /** Messages like those in it, which it will never hold. */
  spare(count: number): string[] {
    const texts: string[] = [];
    while (texts.length < count)
      texts.push(...this.#spare.next().value.messages.map(({ content }) => content));
    return texts.slice(0, count);
  }

  async growTo(size: number): Promise<void> {
    const server = await startServer(this.home);
    if (this.size === 0) {
      for (const conversation of this.hidden) {
        for (const [id, source] of await this.#add(server, conversation)) this.sources.set(id, source);
      }
    }
    while (this.size < size) await this.#add(server, this.#filler.next().value);
    await server.close();
    // What the server left undone would otherwise go on during the measurements.
    await (await Memory.open({ home: this.home })).close();
  }

  #add(server: Server, conversation: BenchConversation): Promise<Map<string, string>> {
    const loading = load(server, [conversation]);
    this.baseline.add(conversation.messages);
    this.textBytes += sum(conversation.messages, ({ content }) => Buffer.byteLength(content));
    this.size += conversation.messages.length;
    return loading;
  }
}
