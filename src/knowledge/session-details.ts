import { silence } from "../archive/append.js";
import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import { unique } from "../core/lists.js";
import type { Message, Session, SessionDetails } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { describeSession, queueForLlm, undescribedSessions } from "../store/sessions.js";
import { indexTitle } from "../store/titles.js";
import { classifyLines } from "../text/density.js";
import { extract } from "../text/extract.js";
import { clip } from "../text/fit.js";
import { parseArguments, speaker } from "../text/message-text.js";
import { sentences } from "../text/sentences.js";
import { statementKind } from "../text/statements.js";
import { words, wordTerms } from "../text/terms.js";
import { wordRarity } from "../text/tokens.js";
import { type Action, readTurns } from "../turns/turns.js";
import { LLM_AGE } from "./llm-facts.js";
import { openingAndEnd, Titler } from "./session-titles.js";

/** This many of a session's messages at most are read for their words, and this much of each. */
const SAID = { messages: 80, characters: 1200 };
const SUMMARY_TOKENS = 130;
export const LISTED = { tags: 6, decisions: 5, others: 15 };

interface Line {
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

export function linesOf(messages: readonly Message[]): Line[] {
  const said = messages.filter(
    ({ role, echo, content }) => (role === "user" || role === "assistant") && !echo && content,
  );
  const read =
    said.length > SAID.messages
      ? [...said.slice(0, SAID.messages / 2), ...said.slice(-SAID.messages / 2)]
      : said;
  return read.flatMap((message) =>
    classifyLines(message.content.slice(0, SAID.characters))
      .flatMap(({ text, dense }) => (dense || text.startsWith("<") ? [] : sentences(text)))
      .map((text) => ({
        text: clip(text, 300),
        message,
        weight:
          (message.role === "user" || message === read.at(-1) ? 2 : 1) * (/[.!?]$/.test(text) ? 1 : 0.6),
      })),
  );
}

export function written(lines: readonly Line[], budget: number, separator: string): string {
  const picked = new Set(extract(lines, budget, 3));
  return lines
    .filter((line) => picked.has(line))
    .map(({ message, text }) => `${speaker(message)}: ${text}`)
    .join(separator);
}

/** The files in the arguments of a tool that is not known. */
function namedFiles({ kind, call }: Action): string[] {
  const input = kind === "other" ? parseArguments(call.function.arguments) : undefined;
  return Object.entries(input ?? {}).flatMap(([name, value]) =>
    /path|^file(?:name)?$/i.test(name) && typeof value === "string" && /\.\w+$/.test(value) ? value : [],
  );
}

function describe(messages: readonly Message[], lines: readonly Line[]): Omit<SessionDetails, "one_line"> {
  const actions = readTurns(messages).flatMap((turn) => turn.actions);
  const calls = messages.flatMap(({ tool_calls }) => tool_calls.map((call) => call.function));
  const paths = actions.flatMap((action) => [...action.changed, ...action.read, ...namedFiles(action)]);
  const participants = unique(
    messages.filter(({ role }) => role === "user" || role === "assistant").map(speaker),
  );
  const nouns = lines
    .flatMap(({ text }) => words(text.toLowerCase()))
    .filter(
      (word) =>
        /^\p{L}[\p{L}\d-]{2,24}$/u.test(word) && !/(?:ly|ed)$/.test(word) && wordTerms(word).length > 0,
    );
  return {
    tags: mostUsed(nouns, LISTED.tags, wordRarity),
    summary: written(lines, SUMMARY_TOKENS, " "),
    decisions: unique(
      lines
        .filter(({ text, message }) => statementKind(text, message.role === "user") === "decision")
        .map(({ text }) => text),
    ).slice(-LISTED.decisions),
    participants: participants.slice(0, LISTED.others).map((name) => clip(name, 60)),
    tools: mostUsed(
      calls.map(({ name }) => clip(name, 80)),
      LISTED.others,
    ),
    files: mostUsed(
      paths.map((path) => clip(path, 200)),
      LISTED.others,
    ),
  };
}

async function describeOne(engine: Engine, session: Session, conversationId: string): Promise<void> {
  const { store } = engine;
  const conversation = await findConversation(store, conversationId);
  if (!conversation) return;
  const messages = await openingAndEnd(store, session);
  const lines = linesOf(messages);
  const one_line: string | undefined = JSON.parse(session.details ?? "{}").one_line;
  // An import has titled it beside the other sessions that came with it, which shows what they have in common.
  const titled =
    session.titled_count === session.message_count && one_line !== undefined
      ? { title: session.title, one_line }
      : await new Titler(store).title(conversation, session, messages);
  const { title, ...details } = { ...titled, ...describe(messages, lines) };
  const isWorthAsking =
    engine.models.llm &&
    session.last_message_at > engine.clock() - LLM_AGE &&
    messages.every(({ trusted }) => trusted) &&
    lines.length > 0;
  await writeIfUnchanged(engine, conversation, async (within) => {
    await describeSession(within, session.key, {
      title,
      details: JSON.stringify(details),
      described_count: session.message_count,
      titled_count: session.message_count,
    });
    if (title !== session.title) await indexTitle(within, session);
    if (isWorthAsking) await queueForLlm(within, session.id);
  });
}

/** Describes closed sessions without an LLM, the latest first. The job `next` may then do better. */
export function sessionDescribing(engine: Engine, next: Job): Job {
  const findWaiting = async () =>
    (await undescribedSessions(engine.store, engine.clock() - silence(engine.config), 1))[0];
  return {
    name: "describe sessions",
    patient: true,
    pending: async () => (await findWaiting()) !== undefined,
    async step() {
      const session = await findWaiting();
      if (session)
        await describeOne(await engineFor(engine, session.space), session, session.conversation_id);
      engine.background.wake(next);
    },
  };
}
