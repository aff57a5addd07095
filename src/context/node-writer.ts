import { Admission } from "../archive/admit.js";
import type { Engine } from "../archive/engine.js";
import { fileIdsIn, newId } from "../core/ids.js";
import { sum, unique } from "../core/lists.js";
import type { Message, Summary } from "../core/types.js";
import { isKeyFact } from "../text/density.js";
import { extract } from "../text/extract.js";
import { messageText } from "../text/message-text.js";
import { formatDay } from "../text/time.js";
import { countTokens } from "../text/tokens.js";
import { Findings } from "./findings.js";
import { messageTokens } from "./history.js";
import { llmSummary } from "./llm-summary.js";
import { attribution, DETERMINISTIC_LEVEL, messageNotes, type Note, summaryNotes } from "./notes.js";
import { modeOf, summarize } from "./summarize.js";

export interface Writing {
  /** What the caller most wants kept. */
  focus: string;
  /** For the LLM: that, and the conversation's working memory. */
  guidance: string;
  /** Until this is aborted the LLM may be asked. Without it, it is not. */
  llm: AbortSignal | undefined;
}

const FILE_ID_TOKENS = 24;
const MORE_FILES = "more under this summary]";
/** The part of an LLM's summary that is kept for the key facts that it left out. */
const FACTS_SHARE = 0.25;
/** Under this budget an LLM has nothing to add. */
const LLM_TOKENS = 40;

/** Makes the nodes of one compaction, each at the best level that works. It stores nothing. */
export class NodeWriter {
  readonly findings = new Findings();
  /** Why the LLM's levels were passed over. */
  readonly failures = new Set<string>();

  constructor(
    private readonly engine: Engine,
    readonly writing: Writing,
  ) {}

  async leaf(messages: readonly Message[], budget: number): Promise<Summary> {
    const zone = this.engine.config.timezone;
    const notes = messages.flatMap((message) => messageNotes(message, zone));
    this.findings.add(notes, messages[0]?.position ?? 0);
    const texts = messages.map(
      (it) => `[${formatDay(it.timestamp, zone)}] ${attribution(it)}: ${messageText(it)}`,
    );
    const parts = messages.map((it) => ({
      conversation_key: it.conversation_key,
      start_position: it.position,
      end_position: it.position + 1,
      started_at: it.timestamp,
      ended_at: it.timestamp,
      source_tokens: messageTokens(it),
    }));
    return {
      id: newId("sum"),
      depth: 0,
      child_ids: [],
      fitted: false,
      ...join(parts),
      ...(await this.#write(notes, texts, budget, false)),
    };
  }

  /** A node over `children`. `sources` are they, or their descendants where those can give more. */
  async parent(children: readonly Summary[], budget: number, sources?: readonly Summary[]): Promise<Summary> {
    const read = sources ?? children;
    const notes = read.flatMap((node) => summaryNotes(node, this.engine.config.timezone));
    return {
      id: newId("sum"),
      depth: Math.max(...children.map(({ depth }) => depth)) + 1,
      child_ids: children.map(({ id }) => id),
      fitted: sources !== undefined,
      ...join(children),
      ...(await this.#write(
        notes,
        read.map(({ content }) => content),
        budget,
        sources !== undefined,
      )),
    };
  }

  async #write(
    notes: readonly Note[],
    texts: readonly string[],
    whole: number,
    strict: boolean,
  ): Promise<Pick<Summary, "content" | "level" | "mode">> {
    const { focus, guidance, llm: signal } = this.writing;
    const [mode, input] = [modeOf(notes), texts.join("\n")];
    const files = filesLine(input, strict ? whole : Math.max(whole, 8 * FILE_ID_TOKENS));
    const budget = whole - (files ? countTokens(files) + 1 : 0);
    const finish = (...parts: string[]): string => [...parts, files].filter(Boolean).join("\n");

    const forFacts = notes.some((note) => note.dense) ? FACTS_SHARE * budget : 0;
    const written =
      signal &&
      budget >= LLM_TOKENS &&
      (await llmSummary(
        this.engine,
        { input, budget: budget - forFacts, strict, mode, guidance, signal },
        this.failures,
      ));
    if (!written)
      return { content: finish(summarize(notes, budget, focus)), level: DETERMINISTIC_LEVEL, mode };
    const content = new Admission(this.engine).text(written.content);
    const missing = notes.filter(({ dense, text }) => dense && isKeyFact(text) && !content.includes(text));
    const facts = extract(
      missing.map(({ text }) => ({ text, weight: 1 })),
      Math.max(forFacts, budget - countTokens(content)) - 8,
      2,
    );
    const section = facts.length > 0 ? ["## Word for word", ...facts.map(({ text }) => text)] : [];
    return { content: finish(content, ...section), level: written.level, mode };
  }
}

/** The newest file ids that fit in half the budget. The others are in the node's children. */
function filesLine(input: string, budget: number): string {
  const ids = unique(fileIdsIn(input));
  const count = Math.min(ids.length, Math.floor((budget - 10) / 2 / FILE_ID_TOKENS));
  const more = count < ids.length || input.includes(MORE_FILES);
  if (count < 0 || (ids.length === 0 && !more)) return "";
  return `[Files: ${[...ids.slice(ids.length - count), ...(more ? [MORE_FILES] : [])].join(", ")}${more ? "" : "]"}`;
}

type Stretch = Pick<
  Summary,
  "conversation_key" | "start_position" | "end_position" | "started_at" | "ended_at" | "source_tokens"
>;

function join(parts: readonly Stretch[]): Stretch {
  const over = (pick: (a: number, b: number) => number, field: keyof Stretch): number =>
    parts.map((part) => part[field]).reduce((a, b) => pick(a, b));
  return {
    conversation_key: over(Math.min, "conversation_key"),
    start_position: over(Math.min, "start_position"),
    end_position: over(Math.max, "end_position"),
    started_at: over(Math.min, "started_at"),
    ended_at: over(Math.max, "ended_at"),
    source_tokens: sum(parts, (part) => part.source_tokens),
  };
}
