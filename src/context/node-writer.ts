import { conversationChangedError } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { fileIdsIn, newId } from "../core/ids.js";
import { sum, unique } from "../core/lists.js";
import { folderOf } from "../core/project.js";
import type { Conversation, Message, Summary } from "../core/types.js";
import { messagesBetween } from "../store/messages.js";
import { isKeyFact } from "../text/density.js";
import { pickInformative } from "../text/extract.js";
import { messageText } from "../text/message-text.js";
import { formatDay } from "../text/time.js";
import { countTokens } from "../text/tokens.js";
import { isWork, readTurns } from "../turns/turns.js";
import { DigestTurns, readDigest } from "./digest/digest.js";
import { writeDigest } from "./digest/write.js";
import { Findings } from "./findings.js";
import { type Guidance, llmSummary, summarizerInputTokens } from "./llm-summary.js";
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
import { coveredBy, describeOmissions } from "./summary-check.js";
import type { LeafPlan } from "./tree-plan.js";

export interface NodeWriterOptions extends Guidance {
  /** Whether the conversation's recent messages are work with tools, as opposed to a chat. */
  isWork: boolean;
  /** The LLM may be used until this signal is aborted. Without a signal, the LLM is not used. */
  llm: AbortSignal | undefined;
}

/** The input from which a summary node is written. */
interface Material {
  notes: readonly Note[];
  /** All the text that the node covers. It is searched for file ids. */
  text: string;
  isWork: boolean;
  /** Returns the text for the LLM to summarize. */
  input(): string;
  /** Writes the node's text without an LLM. */
  write(budget: number): string | Promise<string>;
}

/** The maximum number of tokens that a leaf covers when an LLM writes it. A leaf is a node that summarizes
 *  messages, as opposed to other nodes. */
const MAX_LLM_LEAF_TOKENS = 16_000;
/** A leaf covers at most this share of the input that one call to the LLM can take. */
const LLM_INPUT_SHARE = 0.8;
const FILE_ID_TOKENS = 24;
const MORE_FILES = "more under this summary]";
/** The share of an LLM summary's budget that is reserved for key facts that the LLM leaves out. */
const FACTS_SHARE = 0.25;
/** An LLM's summary is compared with a baseline that is written without an LLM, and must keep this share of
 *  what the baseline keeps. Some loss is accepted in return for the LLM's better wording. */
const MIN_KEPT_SHARE = 0.8;
/** Below this budget an LLM does no better than a summary without one. */
const MIN_LLM_BUDGET_TOKENS = 40;

/** Writes the summary nodes of one compaction: with the LLM if its answer passes the checks, and otherwise
 *  without it. This class stores nothing. */
export class NodeWriter {
  readonly findings = new Findings();
  /** The reasons why the LLM's summaries were not used. */
  readonly failures = new Set<string>();
  readonly isWork: boolean;
  /** How many tokens a leaf covers if the LLM may write it. It is undefined if the LLM is not used. */
  readonly llmSpan: number | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly conversation: Conversation,
    private readonly options: NodeWriterOptions,
  ) {
    this.isWork = options.isWork;
    this.llmSpan =
      options.llm && Math.min(MAX_LLM_LEAF_TOKENS, LLM_INPUT_SHARE * summarizerInputTokens(engine, options));
  }

  /** Writes a node that summarizes a range of messages. */
  async leaf({ start, end, source_tokens, budget, skimmed }: LeafPlan): Promise<Summary> {
    const conversation_key = this.conversation.key;
    const messages = await messagesBetween(this.engine.store, conversation_key, start, end);
    if (messages.length < end - start) throw conversationChangedError();
    const material = isWork(messages)
      ? this.#workMaterial(messages, skimmed)
      : this.#chatMaterial(messages, skimmed);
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

  /** Writes a node that summarizes other nodes. The new node becomes part of the tree, and later compactions
   *  build on it. */
  async parent(children: readonly Summary[], budget: number): Promise<Summary> {
    const node = nodeOver(children);
    const isMostlyDigests = children.filter(isDigest).length >= children.length / 2;
    const material = this.#summaryMaterial(node, children, isMostlyDigests);
    return { ...node, fitted: false, ...(await this.#write(material, budget, false)) };
  }

  /** Writes a node that fits the budget of one context and is not part of the tree. Its text is made from
   *  `sources`, which are the children or their more detailed descendants. */
  async fitted(children: readonly Summary[], budget: number, sources: readonly Summary[]): Promise<Summary> {
    const node = nodeOver(children);
    const material = this.#summaryMaterial(node, sources, this.isWork);
    return { ...node, fitted: true, ...(await this.#write(material, budget, true)) };
  }

  #notes(messages: readonly Message[], skimmed: boolean): Note[] {
    const zone = this.engine.config.timezone;
    return skimmed
      ? skimmedNotes(messages, zone, this.options.focus)
      : messages.flatMap((message) => messageNotes(message, zone));
  }

  #chatMaterial(messages: readonly Message[], skimmed: boolean): Material {
    const notes = this.#notes(messages, skimmed);
    const line = (message: Message): string =>
      `[${formatDay(message.timestamp, this.engine.config.timezone)}] ${attribution(message)}: ${messageText(message)}`;
    return {
      notes,
      text: messages.map(messageText).join("\n"),
      isWork: false,
      input: () => messages.map(line).join("\n"),
      write: (budget) => summarize(notes, budget, this.options.focus),
    };
  }

  #workMaterial(messages: readonly Message[], skimmed: boolean): Material {
    const turns = readTurns(messages);
    const collected = new DigestTurns(
      folderOf(this.conversation),
      this.engine.config.timezone,
      this.options.focus,
    );
    for (const turn of turns.toReversed()) collected.addEarlier(turn);
    const requestsAndReplies = turns.flatMap(({ request, outcome }) => [request ?? [], outcome ?? []].flat());
    const write = (budget: number): string => writeDigest(collected.inOrder, budget, countTokens).text;
    return {
      notes: this.#notes(requestsAndReplies, skimmed),
      text: messages.map(messageText).join("\n"),
      isWork: true,
      input: () => write(Infinity),
      write,
    };
  }

  /** Returns the input for a node over other nodes. A digest is always written from the original turns, so it
   *  does not lose detail with each level of the tree. */
  #summaryMaterial(node: NodeRange, sources: readonly Summary[], asDigest: boolean): Material {
    const { focus } = this.options;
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

  /** Writes a node's text. With `strict`, an LLM's summary that is over the budget is rejected. */
  async #write(
    material: Material,
    totalBudget: number,
    strict: boolean,
  ): Promise<Pick<Summary, "content" | "level" | "mode">> {
    const { notes } = material;
    const { focus, note, llm: signal } = this.options;
    const mode = modeOf(notes);
    const files = filesLine(material.text, strict ? totalBudget : Math.max(totalBudget, 8 * FILE_ID_TOKENS));
    const budget = totalBudget - (files ? countTokens(files) + 1 : 0);
    const finish = (...parts: string[]): string => [...parts, files].filter(Boolean).join("\n");

    const factTokens = notes.some(({ dense }) => dense) ? FACTS_SHARE * budget : 0;
    const baseline = await material.write(budget);
    const withoutLlm = { content: finish(baseline), level: DETERMINISTIC_LEVEL, mode };
    if (!signal || budget < MIN_LLM_BUDGET_TOKENS) return withoutLlm;

    const comparison = { input: material.input(), notes, baseline };
    const accept = async (answer: string): Promise<string> => {
      const content = withKeyFacts(new Sanitizer(this.engine).text(answer), notes, budget, factTokens);
      if (!describeOmissions(content, comparison, 1)) return content;
      const completed = await this.#withLeftOut(content, material, budget);
      const omissions = describeOmissions(completed, comparison, MIN_KEPT_SHARE);
      if (omissions) throw new Error(omissions);
      return completed;
    };
    const request = {
      input: comparison.input,
      budget: budget - factTokens,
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

  /** Fills the rest of the budget with points that an LLM's summary left out. */
  async #withLeftOut(content: string, material: Material, budget: number): Promise<string> {
    const contentAndHeading = `${content}\n${LEFT_OUT_HEADING}\n`;
    const room = budget - countTokens(contentAndHeading) - 1;
    if (room <= 0) return content;
    const isCovered = coveredBy(content);
    const leftOut = material.notes.filter((note) => !isCovered(note));
    const quoted = material.isWork
      ? await material.write(room)
      : summarize(leftOut, room, this.options.focus);
    return quoted ? contentAndHeading + quoted : content;
  }
}

/** Appends the key facts that an LLM's summary left out. They get the rest of the budget, and at least
 *  `reserved` tokens. */
function withKeyFacts(content: string, notes: readonly Note[], budget: number, reserved: number): string {
  const missing = notes.filter(({ dense, text }) => dense && isKeyFact(text) && !content.includes(text));
  const facts = pickInformative(
    missing.map(({ text }) => ({ text, weight: 1 })),
    Math.max(reserved, budget - countTokens(content)) - 8,
    2,
  );
  return facts.length > 0
    ? [content, "## Word for word", ...facts.map(({ text }) => text)].join("\n")
    : content;
}

/** Returns a line with the newest file ids that fit in half the budget. The other ids are found by expanding
 *  the node. */
function filesLine(input: string, budget: number): string {
  const ids = unique(fileIdsIn(input));
  const count = Math.min(ids.length, Math.floor((budget - 10) / 2 / FILE_ID_TOKENS));
  const more = count < ids.length || input.includes(MORE_FILES);
  if (count < 0 || (ids.length === 0 && !more)) return "";
  const shown = ids.slice(ids.length - count);
  // `MORE_FILES` ends with the closing bracket.
  return more ? `[Files: ${[...shown, MORE_FILES].join(", ")}` : `[Files: ${shown.join(", ")}]`;
}

type NodeRange = Omit<Summary, "content" | "level" | "mode" | "fitted">;

function nodeOver(children: readonly Summary[]): NodeRange {
  const minOf = (value: (child: Summary) => number): number =>
    children.map(value).reduce((a, b) => Math.min(a, b));
  const maxOf = (value: (child: Summary) => number): number =>
    children.map(value).reduce((a, b) => Math.max(a, b));
  return {
    id: newId("sum"),
    conversation_key: minOf((child) => child.conversation_key),
    depth: maxOf((child) => child.depth) + 1,
    child_ids: children.map(({ id }) => id),
    start_position: minOf((child) => child.start_position),
    end_position: maxOf((child) => child.end_position),
    started_at: minOf((child) => child.started_at),
    ended_at: maxOf((child) => child.ended_at),
    source_tokens: sum(children, (child) => child.source_tokens),
  };
}
