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
import { readStanding } from "../knowledge/standing.js";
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

// A whole conversation as one text, for an agent that is to go on with it. Nothing is stored.

export interface HandoffRequest {
  /** Of a conversation, or of one of its sessions, turns or messages. By default the project's latest. */
  id?: string | undefined;
  project?: string | undefined;
  /** By default 4,000. */
  max_tokens?: number | undefined;
}

export interface Handoff {
  conversation_id: string;
  text: string;
  tokens: number;
}

const DEFAULT_TOKENS = 4000;
/** Claude Code takes no more characters than this from a hook, and Codex no more bytes. */
const HOOK_SIZE = 10_000;
/** The tokens of facts and notes that go with the digest after a client's compaction. */
const FACT_TOKENS = 300;
const PARTIAL_NOTE = "The conversation went on after these turns. The rest is still being imported.";
const SHARES = { state: 0.2, names: 0.2 };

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

/** What an agent is given once its client has compacted a conversation. One that is not known gets a briefing.
 *  With `partial`, its newest turns are still being imported. */
export async function afterCompaction(
  engine: Engine,
  id: string,
  partial: boolean,
): Promise<string | undefined> {
  const { store, config } = engine;
  const conversation = await findConversation(store, id);
  if (!conversation || config.briefing.max_tokens === 0)
    return briefing(engine, { project: engine.project, compacted_id: id });
  const { facts, shared, notes } = await readStanding(
    engine,
    conversation.project ?? (await callersProject(engine)),
  );
  const standing = fitSections([facts, ...shared, notes], Math.min(FACT_TOKENS, config.briefing.max_tokens));
  const closing = partial ? [PARTIAL_NOTE, ...standing] : standing;
  const measure = (text: string): number => Buffer.byteLength(text);
  return digestText(engine, conversation, { closing, withState: !partial }, HOOK_SIZE, measure);
}

async function conversationOf({ store }: Engine, id: string): Promise<Conversation> {
  const part = (await findSession(store, id)) ?? (await findMessage(store, messageOfTurn(id) ?? id));
  const [conversation] = part ? await conversationsByKey(store, [part.conversation_key]) : [];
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
  const state = firstLines(withState ? work.state : [], SHARES.state * budget, measure);
  const tally = await tallyNames(store, conversation);
  // The agent that reads this has its own list of tools.
  const namesBeside = (shown: string, room: number): string =>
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

  const room = budget - measure(write("-", "-"));
  const forNames = measure(namesBeside(state, SHARES.names * room));
  const range = { conversation_key: key, start: 0, end: message_count };
  const digest = await readDigest(engine, conversation, range, { budget: room - forNames, measure });
  return write(digest, namesBeside(write(digest, ""), room - measure(digest)));
}
