import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { callersProject, resolveProject } from "../archive/project-identity.js";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { messageOfTurn } from "../core/ids.js";
import { LIMITS } from "../core/limits.js";
import type { Conversation } from "../core/types.js";
import { briefing } from "../knowledge/briefing.js";
import { asRecalled, fitSections } from "../knowledge/recalled.js";
import { ownSessions } from "../knowledge/recent-work.js";
import { readFactsAndNotes } from "../knowledge/standing.js";
import { conversationsByKey, findConversation } from "../store/conversations.js";
import { findMessage } from "../store/messages.js";
import { findSession } from "../store/sessions.js";
import { countTokens } from "../text/tokens.js";
import { readDigest } from "./digest/digest.js";
import { readWork } from "./digest/work.js";
import type { Measure } from "./digest/write.js";
import { NAMES_LABEL, STATE_LABEL } from "./history.js";
import { listNames, tallyNames } from "./names.js";
import { firstLines } from "./plan.js";

// A handoff is a whole conversation as one text, for an agent that will continue the work. Nothing is stored.

/** Which conversation to hand off, and in how many tokens. */
export interface HandoffRequest {
  /** The id of a conversation, or of one of its sessions, turns or messages. The default is the project's
   *  latest conversation. */
  id?: string | undefined;
  project?: string | undefined;
  /** The default is 4,000. */
  max_tokens?: number | undefined;
}

/** A conversation condensed to one text, from which another agent can continue. */
export interface Handoff {
  conversation_id: string;
  text: string;
  tokens: number;
}

const DEFAULT_TOKENS = 4000;
/** Claude Code accepts at most this many characters from a hook, and Codex at most this many bytes. */
const MAX_HOOK_BYTES = 10_000;
/** The budget for the facts and notes that follow the digest after a client's own compaction. */
const FACT_TOKENS = 300;
const PARTIAL_NOTE = "The conversation went on after these turns. The rest is still being imported.";
/** The largest shares of the budget for the state of the work and for the list of names. */
const MAX_SHARES = { state: 0.2, names: 0.2 };

export async function handoff(engine: Engine, request: HandoffRequest): Promise<Handoff> {
  const { id, project = engine.project, max_tokens = DEFAULT_TOKENS } = request;
  if (!Number.isInteger(max_tokens) || max_tokens < LIMITS.minResultTokens)
    throw invalidArgument(`max_tokens must be a whole number of at least ${LIMITS.minResultTokens}.`);
  const conversation = id ? await conversationOf(engine, id) : await latestConversation(engine, project);
  const text = await digestText(
    engine,
    conversation,
    { closing: [], withState: true },
    max_tokens,
    countTokens,
  );
  return { conversation_id: conversation.id, text, tokens: countTokens(text) };
}

/** Returns the text for an agent whose client has just compacted a conversation: a digest, or a briefing if
 *  the conversation is not in the archive. `partial` says that the newest turns are still being imported. */
export async function afterCompaction(
  engine: Engine,
  id: string,
  partial: boolean,
): Promise<string | undefined> {
  const { store, config } = engine;
  const conversation = await findConversation(store, id);
  if (!conversation || config.briefing.max_tokens === 0)
    return briefing(engine, { project: engine.project, compacted_id: id });
  const { facts, shared, notes } = await readFactsAndNotes(
    engine,
    conversation.project ?? (await callersProject(engine)),
  );
  const factsAndNotes = fitSections(
    [facts, ...shared, notes],
    Math.min(FACT_TOKENS, config.briefing.max_tokens),
  );
  const closing = partial ? [PARTIAL_NOTE, ...factsAndNotes] : factsAndNotes;
  const measure = (text: string): number => Buffer.byteLength(text);
  return digestText(engine, conversation, { closing, withState: !partial }, MAX_HOOK_BYTES, measure);
}

async function conversationOf({ store }: Engine, id: string): Promise<Conversation> {
  const sessionOrMessage =
    (await findSession(store, id)) ?? (await findMessage(store, messageOfTurn(id) ?? id));
  const [conversation] = sessionOrMessage
    ? await conversationsByKey(store, [sessionOrMessage.conversation_key])
    : [];
  return conversation ?? requireConversation(store, id);
}

async function latestConversation(engine: Engine, project: string | undefined): Promise<Conversation> {
  const [session] = await ownSessions(engine.store, project && (await resolveProject(engine, project)));
  if (session) return requireConversation(engine.store, session.conversation_id);
  const cause = project
    ? `No conversation is in the project ${quote(project)}.`
    : "The archive holds no conversation.";
  throw new PermanentError("not_found", `${cause} Give the id of one, or import some history first.`);
}

async function digestText(
  engine: Engine,
  conversation: Conversation,
  { closing, withState }: { closing: readonly string[]; withState: boolean },
  budget: number,
  measure: Measure,
): Promise<string> {
  const { store } = engine;
  const { key, id, message_count } = conversation;
  const work = await readWork(store, conversation);
  const state = firstLines(withState ? work.state : [], MAX_SHARES.state * budget, measure);
  const tally = await tallyNames(store, conversation);
  // Tool names are left out, because the agent that reads the handoff has its own list of tools.
  const namesMissingFrom = (shown: string, room: number): string =>
    listNames(tally, [shown, ...work.toolNames].join(" "), room, measure);
  const write = (digest: string, names: string): string =>
    asRecalled(
      [
        `Digest of conversation_id ${quote(id)}, oldest turn first. expand opens a turn by its id.`,
        digest,
        state && `${STATE_LABEL}:\n${state}`,
        names && `${NAMES_LABEL}: ${names}`,
        ...closing,
      ].filter(Boolean),
    );

  // The dashes stand in for the digest and the names, so that the text around both is measured.
  const room = budget - measure(write("-", "-"));
  const namesSize = measure(namesMissingFrom(state, MAX_SHARES.names * room));
  const range = { conversation_key: key, start: 0, end: message_count };
  const digest = await readDigest(engine, conversation, range, { budget: room - namesSize, measure });
  return write(digest, namesMissingFrom(write(digest, ""), room - measure(digest)));
}
