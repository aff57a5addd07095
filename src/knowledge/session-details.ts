import { sessionGapMs } from "../archive/append.js";
import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import { unique } from "../core/lists.js";
import type { Message, Session, SessionDetails } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { describeSession, queueForLlm, undescribedSessions } from "../store/sessions.js";
import { indexTitle } from "../store/titles.js";
import { classifyLines } from "../text/density.js";
import { pickInformative } from "../text/extract.js";
import { clip } from "../text/fit.js";
import { parseArguments, speaker } from "../text/message-text.js";
import { sentences } from "../text/sentences.js";
import { statementKind } from "../text/statements.js";
import { words, wordTerms } from "../text/terms.js";
import { wordRarity } from "../text/tokens.js";
import { type Action, readTurns } from "../turns/turns.js";
import { MAX_LLM_AGE_MS } from "./llm-facts.js";
import { readSessionStartAndEnd, Titler } from "./session-titles.js";

/** The maximum number of messages to read from a session, and of characters to read from each message. */
const READ_LIMITS = { messages: 80, characters: 1200 };
const SUMMARY_TOKENS = 130;
export const MAX_LISTED = { tags: 6, decisions: 5, participants: 15, tools: 15, files: 15 };

interface WeightedSentence {
  text: string;
  weight: number;
  message: Message;
}

function mostUsed(
  items: readonly string[],
  count: number,
  worth: (item: string) => number = () => 1,
): string[] {
  const uses = new Map<string, number>();
  for (const item of items) uses.set(item, (uses.get(item) ?? 0) + 1);
  return [...uses]
    .map(([item, times]) => ({ item, score: Math.log(1 + times) * worth(item) }))
    .sort((a, b) => b.score - a.score)
    .slice(0, count)
    .map(({ item }) => item);
}

/** Returns the sentences that the user and the assistant wrote, each with its weight in a summary. */
export function weightedSentences(messages: readonly Message[]): WeightedSentence[] {
  const spoken = messages.filter(
    ({ role, echo, content }) => (role === "user" || role === "assistant") && !echo && content,
  );
  const half = READ_LIMITS.messages / 2;
  const sampled =
    spoken.length > READ_LIMITS.messages ? [...spoken.slice(0, half), ...spoken.slice(-half)] : spoken;
  const weightOf = (message: Message, text: string): number => {
    const isKeyMessage = message.role === "user" || message === sampled.at(-1);
    const isFullSentence = /[.!?]$/.test(text);
    return (isKeyMessage ? 2 : 1) * (isFullSentence ? 1 : 0.6);
  };
  return sampled.flatMap((message) =>
    classifyLines(message.content.slice(0, READ_LIMITS.characters))
      .flatMap(({ text, dense }) => (dense || text.startsWith("<") ? [] : sentences(text)))
      .map((text) => ({ text: clip(text, 300), message, weight: weightOf(message, text) })),
  );
}

/** Joins the most informative sentences that fit in `budget` tokens, in their original order. */
export function summarizeSentences(
  candidates: readonly WeightedSentence[],
  budget: number,
  separator: string,
): string {
  const picked = new Set(pickInformative(candidates, budget, 3));
  return candidates
    .filter((candidate) => picked.has(candidate))
    .map(({ message, text }) => `${speaker(message)}: ${text}`)
    .join(separator);
}

/** Returns the file paths in the arguments of a call to an unknown tool. */
function namedFiles({ kind, call }: Action): string[] {
  const input = kind === "other" ? parseArguments(call.function.arguments) : undefined;
  return Object.entries(input ?? {}).flatMap(([name, value]) =>
    /path|^file(?:name)?$/i.test(name) && typeof value === "string" && /\.\w+$/.test(value) ? value : [],
  );
}

function describe(
  messages: readonly Message[],
  candidates: readonly WeightedSentence[],
): Omit<SessionDetails, "one_line"> {
  const actions = readTurns(messages).flatMap((turn) => turn.actions);
  const calls = messages.flatMap(({ tool_calls }) => tool_calls.map((call) => call.function));
  const paths = actions.flatMap((action) => [...action.changed, ...action.read, ...namedFiles(action)]);
  const participants = unique(
    messages.filter(({ role }) => role === "user" || role === "assistant").map(speaker),
  );
  const nouns = candidates
    .flatMap(({ text }) => words(text.toLowerCase()))
    .filter(
      (word) =>
        /^\p{L}[\p{L}\d-]{2,24}$/u.test(word) && !/(?:ly|ed)$/.test(word) && wordTerms(word).length > 0,
    );
  return {
    tags: mostUsed(nouns, MAX_LISTED.tags, wordRarity),
    summary: summarizeSentences(candidates, SUMMARY_TOKENS, " "),
    decisions: unique(
      candidates
        .filter(({ text, message }) => statementKind(text, message.role === "user") === "decision")
        .map(({ text }) => text),
    ).slice(-MAX_LISTED.decisions),
    participants: participants.slice(0, MAX_LISTED.participants).map((name) => clip(name, 60)),
    tools: mostUsed(
      calls.map(({ name }) => clip(name, 80)),
      MAX_LISTED.tools,
    ),
    files: mostUsed(
      paths.map((path) => clip(path, 200)),
      MAX_LISTED.files,
    ),
  };
}

async function describeAndStore(engine: Engine, session: Session, conversationId: string): Promise<void> {
  const { store } = engine;
  const conversation = await findConversation(store, conversationId);
  if (!conversation) return;
  const messages = await readSessionStartAndEnd(store, session);
  const candidates = weightedSentences(messages);
  const one_line: string | undefined = JSON.parse(session.details ?? "{}").one_line;
  // A title that is up to date is kept, because an import may have written it. An import compares all its
  // sessions to give each a different title, which this job cannot do for one session alone.
  const isTitleCurrent = session.titled_count === session.message_count;
  const titled =
    isTitleCurrent && one_line !== undefined
      ? { title: session.title, one_line }
      : await new Titler(store).title(conversation, session, messages);
  const { title, ...details } = { ...titled, ...describe(messages, candidates) };
  const shouldQueueForLlm =
    engine.models.llm &&
    session.last_message_at > engine.clock() - MAX_LLM_AGE_MS &&
    messages.every(({ trusted }) => trusted) &&
    candidates.length > 0;
  await writeIfUnchanged(engine, conversation, async (within) => {
    await describeSession(within, session.key, {
      title,
      details: JSON.stringify(details),
      described_count: session.message_count,
      titled_count: session.message_count,
    });
    if (title !== session.title) await indexTitle(within, session);
    if (shouldQueueForLlm) await queueForLlm(within, session.id);
  });
}

/** Returns the job that describes closed sessions without an LLM, the latest first. After each session it
 *  wakes the job `next`, which may improve the description with an LLM. */
export function sessionDetailsJob(engine: Engine, next: Job): Job {
  const findWaiting = async () =>
    (await undescribedSessions(engine.store, engine.clock() - sessionGapMs(engine.config), 1))[0];
  return {
    name: "describe sessions",
    lowPriority: true,
    pending: async () => (await findWaiting()) !== undefined,
    async step() {
      const session = await findWaiting();
      if (session)
        await describeAndStore(await engineFor(engine, session.space), session, session.conversation_id);
      engine.background.wake(next);
    },
  };
}
