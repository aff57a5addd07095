import * as z from "zod";
import { Admission } from "../archive/admit.js";
import { silence } from "../archive/append.js";
import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import { sum, unique } from "../core/lists.js";
import type { Message, Session, SessionDetails } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { describeSession, undescribedSessions } from "../store/sessions.js";
import { indexTitle } from "../store/titles.js";
import { classifyLines } from "../text/density.js";
import { extract } from "../text/extract.js";
import { clip, oneLine } from "../text/fit.js";
import { parseArguments, speaker } from "../text/message-text.js";
import { sentences } from "../text/sentences.js";
import { statementKind } from "../text/statements.js";
import { words, wordTerms } from "../text/terms.js";
import { wordRarity } from "../text/tokens.js";
import { type Action, readTurns } from "../turns/turns.js";
import { askJson } from "./ask-json.js";
import { LLM_AGE } from "./extraction.js";
import { openingAndEnd, Titler } from "./session-titles.js";

/** This many of a session's messages at most are read for their words, and this much of each. */
const SAID = { messages: 80, characters: 1200 };
const TOKENS = { summary: 130, forLlm: 2500 };
const LISTED = { tags: 6, decisions: 5, others: 15 };

const TASK =
  'Describe this session of a conversation. Answer {"title": up to 8 words, "tags": up to 6 lower-case words, "one_line": one sentence, "summary": one paragraph, "decisions": [what was decided]}.';
/** It is made when it is needed, so that zod loads only with an LLM. */
const answerSchema = () =>
  z.object({
    title: z.string().min(1),
    tags: z.array(z.string()),
    one_line: z.string(),
    summary: z.string(),
    decisions: z.array(z.string()),
  });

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

function linesOf(messages: readonly Message[]): Line[] {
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

function written(lines: readonly Line[], budget: number, separator: string): string {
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
    summary: written(lines, TOKENS.summary, " "),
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

async function describeOne(
  engine: Engine,
  session: Session,
  conversationId: string,
  signal: AbortSignal,
): Promise<void> {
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
  const made = { ...titled, ...describe(messages, lines) };

  const worthIt =
    engine.models.llm &&
    session.last_message_at > engine.clock() - LLM_AGE &&
    messages.every(({ trusted }) => trusted) &&
    sum(lines, ({ text }) => text.length) > 0;
  const better = worthIt
    ? await askJson(engine, TASK, written(lines, TOKENS.forLlm, "\n"), answerSchema(), signal)
    : undefined;
  const admit = (text: string, length: number): string =>
    clip(oneLine(new Admission(engine).text(text)), length);
  const { title, ...details } = {
    ...made,
    ...(better && {
      title: admit(better.title, 80),
      tags: better.tags.slice(0, LISTED.tags).map((tag) => admit(tag, 30)),
      one_line: admit(better.one_line, 200),
      summary: admit(better.summary, 1000),
      decisions: better.decisions.slice(0, LISTED.decisions).map((decision) => admit(decision, 300)),
    }),
  };
  await writeIfUnchanged(engine, conversation, async (within) => {
    await describeSession(within, session.key, {
      title,
      details: JSON.stringify(details),
      described_count: session.message_count,
      titled_count: session.message_count,
    });
    if (title !== session.title) await indexTitle(within, session);
  });
}

/** Describes closed sessions, the latest first. */
export function sessionDescribing(engine: Engine): Job {
  const next = async () =>
    (await undescribedSessions(engine.store, engine.clock() - silence(engine.config), 1))[0];
  return {
    name: "describe sessions",
    patient: true,
    pending: async () => (await next()) !== undefined,
    async step(signal) {
      const session = await next();
      if (session)
        await describeOne(await engineFor(engine, session.space), session, session.conversation_id, signal);
    },
  };
}
