import * as z from "zod";
import { Admission } from "../archive/admit.js";
import { silence, titleOf } from "../archive/append.js";
import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import { sum, unique } from "../core/lists.js";
import type { Message, Session, SessionDetails } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { messagesBetween } from "../store/messages.js";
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
import { askJson } from "./ask-json.js";
import { LLM_AGE } from "./extraction.js";

/** Of a longer session, the first and the last half of this many messages are read. */
const READ_MESSAGES = 600;
/** Of those, this many at most are read for their words, and this much of each. */
const SAID = { messages: 80, characters: 1200 };
const TOKENS = { summary: 130, forLlm: 2500 };
const LISTED = { tags: 6, decisions: 5, others: 15 };

const TASK =
  'Describe this session of a conversation. Answer {"title": up to 8 words, "tags": up to 6 lower-case words, "one_line": one sentence, "summary": one paragraph, "decisions": [what was decided]}.';
const answerSchema = z.object({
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

function describe(
  messages: readonly Message[],
  lines: readonly Line[],
): SessionDetails & { title: string | null } {
  const asked = lines.filter(({ message }) => message.role === "user");
  const opening = asked.find(({ text }) => text.length > 24) ?? asked[0] ?? lines[0];
  const first = messages.map(titleOf).find((title) => title !== null) ?? null;
  const calls = messages.flatMap(({ tool_calls }) => tool_calls.map((call) => call.function));
  const paths = calls.flatMap((call) => [
    ...Object.entries(parseArguments(call.arguments) ?? {}).flatMap(([name, value]) =>
      /path|^file(?:name)?$/i.test(name) && typeof value === "string" && /\.\w+$/.test(value) ? value : [],
    ),
    ...[...call.arguments.matchAll(/\*\*\* (?:Add|Update|Delete) File: ([^\s\\]+)/g)].map(
      ([, path = ""]) => path,
    ),
  ]);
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
    title:
      first && first.length > 24 && /^[\p{L}"]/u.test(first)
        ? first
        : opening
          ? clip(opening.text, 80)
          : first,
    tags: mostUsed(nouns, LISTED.tags, wordRarity),
    one_line: clip(opening?.text ?? first ?? "", 200),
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
  const [start, end] = [session.first_position, session.first_position + session.message_count];
  const middle = Math.min(end, start + READ_MESSAGES / 2);
  const messages = [
    ...(await messagesBetween(store, conversation.key, start, middle)),
    ...(await messagesBetween(store, conversation.key, Math.max(middle, end - READ_MESSAGES / 2), end)),
  ];
  const lines = linesOf(messages);
  const made = describe(messages, lines);

  const worthIt =
    engine.models.llm &&
    session.last_message_at > engine.clock() - LLM_AGE &&
    messages.every(({ trusted }) => trusted) &&
    sum(lines, ({ text }) => text.length) > 0;
  const better = worthIt
    ? await askJson(engine, TASK, written(lines, TOKENS.forLlm, "\n"), answerSchema, signal)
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
