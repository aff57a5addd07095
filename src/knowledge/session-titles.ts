import { titleOf } from "../archive/append.js";
import { isUnchanged } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import type { Conversation, Message, Session } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { messagesBetween } from "../store/messages.js";
import { describeSession, sessionsOf, sessionTitles } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { indexTitle } from "../store/titles.js";
import { classifyLines } from "../text/density.js";
import { clip, oneLine } from "../text/fit.js";
import { sentences } from "../text/sentences.js";
import { oneLineSummary, TITLE_CHARACTERS, titleCandidates } from "../turns/titles.js";
import { readTurns } from "../turns/turns.js";

// Gives sessions their titles and one-line summaries. This needs no model and no tokenizer, so it can run
// during an import.

export interface Title {
  /** Null means that the session is shown under its conversation's title. */
  title: string | null;
  one_line: string;
}

/** The maximum number of messages to read from one session. In a longer session, half of them come from the
 *  start and half from the end. */
const READ_MESSAGES = 600;
/** A chat's first message becomes its title only if it is longer than this, which rules out greetings. */
const GREETING_CHARACTERS = 24;
const SESSIONS_PER_WRITE = 50;

export async function readSessionStartAndEnd(store: Store, session: Session): Promise<Message[]> {
  const { conversation_key, first_position: start } = session;
  const end = start + session.message_count;
  const middle = Math.min(end, start + READ_MESSAGES / 2);
  return [
    ...(await messagesBetween(store, conversation_key, start, middle)),
    ...(await messagesBetween(store, conversation_key, Math.max(middle, end - READ_MESSAGES / 2), end)),
  ];
}

/** Chooses titles that differ from those of the project's other sessions. */
export class Titler {
  /** For each project, the keys of the sessions that have or have had each title. */
  readonly #sessionsByTitle = new Map<string | null, Map<string | null, Set<number>>>();

  constructor(private readonly store: Store) {}

  async title(conversation: Conversation, session: Session, messages: readonly Message[]): Promise<Title> {
    const turns = readTurns(messages);
    const isAgentSession =
      turns.some(({ actions }) => actions.length > 0) ||
      (conversation.source !== null && conversation.project !== null);
    // A chat that has a title keeps it in all its sessions.
    const keepsTitle = conversation.title !== null;
    if (!isAgentSession) return { ...chatTitle(messages), ...(keepsTitle && { title: null }) };

    const sessionsByTitle = await this.#titlesIn(conversation.project);
    const isTaken = (title: string | null): boolean =>
      [...(sessionsByTitle.get(title) ?? [])].some((key) => key !== session.key);
    const opening = messages.map(titleOf).find((title) => title !== null) ?? null;
    const boilerplate = opening !== null && isTaken(opening);
    const candidates = titleCandidates(turns, boilerplate);
    const title =
      candidates.find((candidate) => !isTaken(candidate)) ?? candidates[0] ?? (keepsTitle ? null : opening);
    sessionsByTitle.set(title, new Set(sessionsByTitle.get(title)).add(session.key));
    return { title, one_line: oneLineSummary(turns, boilerplate) || (opening ?? "") };
  }

  /** Loads the titles of a project's sessions. A session that has not been titled yet has its first request
   *  as its title, so this also reveals sessions that open with the same request. */
  async #titlesIn(project: string | null): Promise<Map<string | null, Set<number>>> {
    const cached = this.#sessionsByTitle.get(project);
    if (cached) return cached;
    const sessionsByTitle = new Map<string | null, Set<number>>();
    for (const { key, title } of await sessionTitles(this.store, project))
      sessionsByTitle.set(title, (sessionsByTitle.get(title) ?? new Set<number>()).add(key));
    this.#sessionsByTitle.set(project, sessionsByTitle);
    return sessionsByTitle;
  }
}

function chatTitle(messages: readonly Message[]): Title {
  const spoken = messages.filter(({ role, echo }) => (role === "user" || role === "assistant") && !echo);
  const sentencesOf = ({ content }: Message): string[] =>
    classifyLines(content.slice(0, 1200)).flatMap(({ text, dense }) =>
      dense || text.startsWith("<") ? [] : sentences(text),
    );
  const asked = spoken
    .filter(({ role }) => role === "user")
    .slice(0, 10)
    .flatMap(sentencesOf);
  const opening =
    asked.find((text) => text.length > GREETING_CHARACTERS) ??
    asked[0] ??
    spoken.slice(0, 10).flatMap(sentencesOf)[0];
  const firstMessageTitle = messages.map(titleOf).find((title) => title !== null) ?? null;
  const isFirstUsable =
    firstMessageTitle !== null &&
    firstMessageTitle.length > GREETING_CHARACTERS &&
    /^[\p{L}"]/u.test(firstMessageTitle);
  return {
    title: isFirstUsable || !opening ? firstMessageTitle : clip(opening, TITLE_CHARACTERS),
    one_line: clip(opening ?? firstMessageTitle ?? "", 200),
  };
}

/** Returns whether an LLM wrote a session's title. That is assumed if the session has been described and the
 *  title is not a quotation from one of its messages. */
function hasLlmTitle({ title, described_count }: Session, messages: readonly Message[]): boolean {
  if (described_count === 0 || title === null) return false;
  const quoted = title.replace(/…$/, "");
  return !messages.some(
    ({ role, content }) => role !== "tool" && oneLine(content.slice(0, 2000)).includes(quoted),
  );
}

interface Titled extends Title {
  conversation: Conversation;
  session: Session;
}

/** Titles each session that has grown since it was last titled, in the given conversations. */
export async function titleSessions({ store }: Engine, conversationIds: Iterable<string>): Promise<void> {
  const titler = new Titler(store);
  const waiting: Titled[] = [];
  for (const id of conversationIds) {
    const conversation = await findConversation(store, id);
    if (!conversation) continue;
    for (const session of await sessionsOf(store, conversation.key)) {
      if (session.titled_count >= session.message_count) continue;
      const messages = await readSessionStartAndEnd(store, session);
      if (hasLlmTitle(session, messages)) continue;
      waiting.push({ conversation, session, ...(await titler.title(conversation, session, messages)) });
      if (waiting.length === SESSIONS_PER_WRITE) await saveTitles(store, waiting.splice(0));
    }
  }
  if (waiting.length > 0) await saveTitles(store, waiting);
}

async function saveTitles(store: Store, titled: readonly Titled[]): Promise<void> {
  await store.write(async (within) => {
    for (const { conversation, session, title, one_line } of titled) {
      // If messages were forgotten after the title was made, storing the title could bring their text back.
      if (!(await isUnchanged(within, conversation))) continue;
      const details = JSON.stringify({ ...JSON.parse(session.details ?? "{}"), one_line });
      await describeSession(within, session.key, { title, details, titled_count: session.message_count });
      if (title !== session.title) await indexTitle(within, session);
    }
  });
  await new Promise(setImmediate);
}
