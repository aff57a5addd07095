import { removedMeanwhile } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { fileIdsIn, newId } from "../core/ids.js";
import { sum, unique } from "../core/lists.js";
import { folderOf } from "../core/project.js";
import type { Conversation, Message, Summary } from "../core/types.js";
import { messagesBetween } from "../store/messages.js";
import { isKeyFact } from "../text/density.js";
import { extract } from "../text/extract.js";
import { messageText } from "../text/message-text.js";
import { formatDay } from "../text/time.js";
import { countTokens } from "../text/tokens.js";
import { isWork, readTurns } from "../turns/turns.js";
import { DigestTurns, readDigest } from "./digest/digest.js";
import { writeDigest } from "./digest/write.js";
import { Findings } from "./findings.js";
import { type Guidance, llmSummary, summarizerInput } from "./llm-summary.js";
import {
  attribution,
  DETERMINISTIC_LEVEL,
  isDigest,
  LEFT_OUT_HEADING,
  messageNotes,
  type Note,
  summaryNotes,
} from "./notes.js";
import { skimmedNotes } from "./skim.js";
import { modeOf, summarize } from "./summarize.js";
import { coveredBy, shortfall } from "./summary-check.js";
import type { LeafPlan } from "./tree-plan.js";

export interface Writing extends Guidance {
  /** Whether the conversation is now work with actions. */
  isWork: boolean;
  /** Until this is aborted the LLM may be asked. Without it, it is not. */
  llm: AbortSignal | undefined;
}

/** What a node is made from. */
interface Material {
  notes: readonly Note[];
  /** All the text beneath it, for the ids of files. */
  text: string;
  isWork: boolean;
  /** What the LLM is given. */
  input(): string;
  /** The node's text without an LLM. */
  write(budget: number): string | Promise<string>;
}

/** The most that is worth one call of an LLM. */
const LLM_SPAN_TOKENS = 16_000;
const FILE_ID_TOKENS = 24;
const MORE_FILES = "more under this summary]";
/** The part of an LLM's summary that is kept for the key facts that it left out. */
const FACTS_SHARE = 0.25;
/** An LLM's summary must keep this much of what one without it keeps. Its own wording is worth the difference. */
const KEPT_SHARE = 0.8;
/** Under this budget an LLM has nothing to add. */
const LLM_TOKENS = 40;

/** Makes the nodes of one compaction, each at the best level that works. It stores nothing. */
export class NodeWriter {
  readonly findings = new Findings();
  /** Why the LLM's levels were passed over. */
  readonly failures = new Set<string>();
  readonly isWork: boolean;
  /** How many tokens a leaf covers when the LLM may be asked to write it. */
  readonly llmSpan: number | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly conversation: Conversation,
    private readonly writing: Writing,
  ) {
    this.isWork = writing.isWork;
    this.llmSpan = writing.llm && Math.min(LLM_SPAN_TOKENS, 0.8 * summarizerInput(engine, writing));
  }

  async leaf({ start, end, source_tokens, budget, skimmed }: LeafPlan): Promise<Summary> {
    const conversation_key = this.conversation.key;
    const messages = await messagesBetween(this.engine.store, conversation_key, start, end);
    if (messages.length < end - start) throw removedMeanwhile();
    const material = isWork(messages) ? this.#work(messages, skimmed) : this.#chat(messages, skimmed);
    this.findings.add(material.notes, start);
    const times = messages.map(({ timestamp }) => timestamp).sort((a, b) => a - b);
    return {
      id: newId("sum"),
      conversation_key,
      depth: 0,
      child_ids: [],
      fitted: false,
      start_position: start,
      end_position: end,
      started_at: times[0] ?? 0,
      ended_at: times.at(-1) ?? 0,
      source_tokens,
      ...(await this.#write(material, budget, false)),
    };
  }

  /** A node of the tree, which later ones build on. */
  async parent(children: readonly Summary[], budget: number): Promise<Summary> {
    const node = nodeOver(children);
    const material = this.#condensed(node, children, 2 * children.filter(isDigest).length >= children.length);
    return { ...node, fitted: false, ...(await this.#write(material, budget, false)) };
  }

  /** A node for one context. `sources` are its children, or their descendants where those can give more. */
  async fitted(children: readonly Summary[], budget: number, sources: readonly Summary[]): Promise<Summary> {
    const node = nodeOver(children);
    const material = this.#condensed(node, sources, this.isWork);
    return { ...node, fitted: true, ...(await this.#write(material, budget, true)) };
  }

  #notes(messages: readonly Message[], skimmed: boolean): Note[] {
    const zone = this.engine.config.timezone;
    return skimmed
      ? skimmedNotes(messages, zone, this.writing.focus)
      : messages.flatMap((message) => messageNotes(message, zone));
  }

  #chat(messages: readonly Message[], skimmed: boolean): Material {
    const notes = this.#notes(messages, skimmed);
    const line = (message: Message): string =>
      `[${formatDay(message.timestamp, this.engine.config.timezone)}] ${attribution(message)}: ${messageText(message)}`;
    return {
      notes,
      text: messages.map(messageText).join("\n"),
      isWork: false,
      input: () => messages.map(line).join("\n"),
      write: (budget) => summarize(notes, budget, this.writing.focus),
    };
  }

  #work(messages: readonly Message[], skimmed: boolean): Material {
    const turns = readTurns(messages);
    const collected = new DigestTurns(
      folderOf(this.conversation),
      this.engine.config.timezone,
      this.writing.focus,
    );
    for (const turn of turns.toReversed()) collected.addEarlier(turn);
    const said = turns.flatMap(({ request, outcome }) => [request ?? [], outcome ?? []].flat());
    const write = (budget: number): string => writeDigest(collected.inOrder, budget, countTokens).text;
    return {
      notes: this.#notes(said, skimmed),
      text: messages.map(messageText).join("\n"),
      isWork: true,
      input: () => write(Infinity),
      write,
    };
  }

  /** A digest is made from the turns themselves each time, so it does not wear down as it is condensed. */
  #condensed(node: Span, sources: readonly Summary[], asDigest: boolean): Material {
    const { focus } = this.writing;
    const notes = sources.flatMap((source) => summaryNotes(source, this.engine.config.timezone));
    const text = sources.map(({ content }) => content).join("\n");
    const range = {
      conversation_key: node.conversation_key,
      start: node.start_position,
      end: node.end_position,
    };
    return {
      notes,
      text,
      isWork: asDigest,
      input: () => text,
      write: (budget) =>
        asDigest
          ? readDigest(this.engine, this.conversation, range, { budget, focus })
          : summarize(notes, budget, focus),
    };
  }

  /** With `strict`, a text over the budget is of no use. */
  async #write(
    material: Material,
    whole: number,
    strict: boolean,
  ): Promise<Pick<Summary, "content" | "level" | "mode">> {
    const { notes } = material;
    const { focus, note, llm: signal } = this.writing;
    const mode = modeOf(notes);
    const files = filesLine(material.text, strict ? whole : Math.max(whole, 8 * FILE_ID_TOKENS));
    const budget = whole - (files ? countTokens(files) + 1 : 0);
    const finish = (...parts: string[]): string => [...parts, files].filter(Boolean).join("\n");

    const forFacts = notes.some(({ dense }) => dense) ? FACTS_SHARE * budget : 0;
    const baseline = await material.write(budget);
    const withoutLlm = { content: finish(baseline), level: DETERMINISTIC_LEVEL, mode };
    if (!signal || budget < LLM_TOKENS) return withoutLlm;

    const comparison = { input: material.input(), notes, baseline };
    const accept = async (answer: string): Promise<string> => {
      const content = withKeyFacts(new Sanitizer(this.engine).text(answer), notes, budget, forFacts);
      if (!shortfall(content, comparison, 1)) return content;
      const completed = await this.#withLeftOut(content, material, budget);
      const lost = shortfall(completed, comparison, KEPT_SHARE);
      if (lost) throw new Error(lost);
      return completed;
    };
    const request = {
      input: comparison.input,
      budget: budget - forFacts,
      kind: material.isWork ? ("work" as const) : mode,
      strict,
      focus,
      note,
      signal,
      accept,
    };
    const written = await llmSummary(this.engine, request, this.failures);
    return written ? { content: finish(written.content), level: written.level, mode } : withoutLlm;
  }

  /** Fills the rest of the budget with what an LLM's summary left out. */
  async #withLeftOut(content: string, material: Material, budget: number): Promise<string> {
    const headed = `${content}\n${LEFT_OUT_HEADING}\n`;
    const room = budget - countTokens(headed) - 1;
    if (room <= 0) return content;
    const isCovered = coveredBy(content);
    const leftOut = material.notes.filter((note) => !isCovered(note));
    const quoted = material.isWork
      ? await material.write(room)
      : summarize(leftOut, room, this.writing.focus);
    return quoted ? headed + quoted : content;
  }
}

/** Adds the key facts that an LLM's summary left out. They get the rest of the budget, and at least `reserved`. */
function withKeyFacts(content: string, notes: readonly Note[], budget: number, reserved: number): string {
  const missing = notes.filter(({ dense, text }) => dense && isKeyFact(text) && !content.includes(text));
  const facts = extract(
    missing.map(({ text }) => ({ text, weight: 1 })),
    Math.max(reserved, budget - countTokens(content)) - 8,
    2,
  );
  return facts.length > 0
    ? [content, "## Word for word", ...facts.map(({ text }) => text)].join("\n")
    : content;
}

/** The newest file ids that fit in half the budget. The others are in the node's children. */
function filesLine(input: string, budget: number): string {
  const ids = unique(fileIdsIn(input));
  const count = Math.min(ids.length, Math.floor((budget - 10) / 2 / FILE_ID_TOKENS));
  const more = count < ids.length || input.includes(MORE_FILES);
  if (count < 0 || (ids.length === 0 && !more)) return "";
  return `[Files: ${[...ids.slice(ids.length - count), ...(more ? [MORE_FILES] : [])].join(", ")}${more ? "" : "]"}`;
}

type Span = Omit<Summary, "content" | "level" | "mode" | "fitted">;

function nodeOver(children: readonly Summary[]): Span {
  const least = (value: (child: Summary) => number): number =>
    children.map(value).reduce((a, b) => Math.min(a, b));
  const most = (value: (child: Summary) => number): number =>
    children.map(value).reduce((a, b) => Math.max(a, b));
  return {
    id: newId("sum"),
    conversation_key: least((child) => child.conversation_key),
    depth: most((child) => child.depth) + 1,
    child_ids: children.map(({ id }) => id),
    start_position: least((child) => child.start_position),
    end_position: most((child) => child.end_position),
    started_at: least((child) => child.started_at),
    ended_at: most((child) => child.ended_at),
    source_tokens: sum(children, (child) => child.source_tokens),
  };
}
