import { DAY } from "../core/clock.js";
import { assertNotTooDeep, checkNesting, invalidArgument, PermanentError, quote } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { DEFAULT_CONVERSATION, type Message, type NewMessage, type Usage } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { messagesFromSource } from "../store/messages.js";
import { sessionsByKey } from "../store/sessions.js";
import { parseJson } from "../text/message-text.js";
import { parseTime, type Zone } from "../text/time.js";
import { appendMessages, type Destination, emitAppendEvents } from "./append.js";
import { type ChatMessage, readChatMessage } from "./chat-messages.js";
import type { Engine } from "./engine.js";
import { refuseExcluded } from "./exclusion.js";
import { findLoop, LOOP_CALLS } from "./loops.js";
import { projectForWrite } from "./project-identity.js";
import { Sanitizer } from "./sanitizer.js";

/** One turn of a conversation to record. Give either `user_message` and `assistant_response`, or
 *  `messages`. */
export interface Turn {
  /** The conversation to append to, which is created if it is new. The default is "default". */
  conversation_id?: string | undefined;
  user_message?: string | undefined;
  assistant_response?: string | undefined;
  /** The turn's messages in order, including any tool calls and results. */
  messages?: readonly ChatMessage[] | undefined;
  /** The caller's own id for the turn. A turn that is sent again with the same id is not stored twice. */
  turn_id?: string | undefined;
  /** When the turn took place. The default is now. */
  timestamp?: string | number | undefined;
  /** The project's name or folder. */
  project?: string | undefined;
  /** The git branch that is checked out. */
  branch?: string | undefined;
  /** The conversation that started this one, for a subagent. It cannot be changed once it is set. */
  parent_conversation_id?: string | undefined;
  model?: string | undefined;
  usage?: Usage | undefined;
  finish_reason?: string | undefined;
  /** Whether to start a new session even though there has been no long pause. */
  new_session?: boolean | undefined;
}

/** The result of recording a turn. */
export interface RecordedTurn {
  conversation_id: string;
  session_id: string;
  /** One id for each message that was given. */
  message_ids: string[];
  /** Whether the `turn_id` had been recorded before, in which case nothing was stored. */
  duplicate: boolean;
  warnings: string[];
}

/** Validates and sanitizes a turn, and appends it to its conversation in one transaction. */
export async function recordTurn(engine: Engine, turn: Turn): Promise<RecordedTurn> {
  checkNesting(turn);
  const sanitizer = new Sanitizer(engine);
  const destination: Destination = {
    id: sanitizer.id(turn.conversation_id ?? DEFAULT_CONVERSATION, "conversation_id"),
    project: sanitizer.optionalLabel(turn.project, "project"),
    parent_id: turn.parent_conversation_id
      ? sanitizer.id(turn.parent_conversation_id, "parent_conversation_id")
      : null,
    new_session: turn.new_session,
  };
  await refuseExcluded(engine.config, destination.project ?? engine.project);
  const now = engine.clock();
  const groups = readTurn(turn, sanitizer, now, engine.config.timezone);
  const messages = groups.flat();
  for (const { function: call } of messages.flatMap((message) => message.tool_calls))
    assertNotTooDeep(parseJson(call.arguments), `The input of the call of ${quote(call.name)}`);
  const firstMessages = new Set(groups.map(([head]) => head));

  const outcome = await engine.store.write(async (store) => {
    const conversation = await findConversation(store, destination.id);
    const earlier =
      conversation && turn.turn_id ? await messagesFromSource(store, conversation.key, turn.turn_id) : [];
    const lastEarlier = earlier.at(-1);
    if (!lastEarlier) {
      const projectName = destination.project ?? (conversation ? undefined : engine.project);
      const project = projectName ? await projectForWrite(engine, store, projectName) : null;
      const appended = await appendMessages(
        store,
        engine,
        { ...destination, project },
        conversation,
        messages,
      );
      return Object.assign(appended, { loop: await findLoop(store, appended.messages) });
    }
    const [session] = await sessionsByKey(store, [lastEarlier.session_key]);
    return { earlier, session_id: session?.id ?? "" };
  });

  const location = { conversation_id: destination.id, session_id: outcome.session_id };
  if ("earlier" in outcome) {
    const warnings = sameContent(outcome.earlier, [...firstMessages])
      ? []
      : [
          `turn_id ${quote(turn.turn_id)} was first used for other text, so this was not stored. ` +
            "Give each turn its own turn_id.",
        ];
    return { ...location, message_ids: outcome.earlier.map(({ id }) => id), duplicate: true, warnings };
  }
  emitAppendEvents(engine, outcome);
  const warnings = sanitizer.report();
  if (messages.some(({ timestamp }) => timestamp > now + DAY)) warnings.push("A timestamp is in the future.");
  if (outcome.loop) {
    warnings.push(
      `${outcome.loop} was called ${LOOP_CALLS} times running with the same arguments. ` +
        "This may be a loop: try something else.",
    );
    engine.events.emit("loop_detected", engine.store.space, {
      conversation_id: destination.id,
      tool: outcome.loop,
    });
  }
  const message_ids = outcome.messages
    .filter((_, index) => firstMessages.has(messages[index]))
    .map(({ id }) => id);
  return { ...location, message_ids, duplicate: false, warnings };
}

function sameContent(earlier: readonly Message[], given: readonly (NewMessage | undefined)[]): boolean {
  return (
    earlier.length === given.length &&
    earlier.every(({ content }, index) => content === given[index]?.content)
  );
}

/** Converts a turn to sanitized messages. One given message can become several, so the result has one group
 *  for each given message. A group's first message has the turn's id as its `source_id`. The caller is told
 *  the id of that first message. */
function readTurn(turn: Turn, sanitizer: Sanitizer, now: number, zone: Zone): NewMessage[][] {
  const given = givenMessages(turn);
  const source_id = turn.turn_id ? sanitizer.id(turn.turn_id, "turn_id") : null;
  // The turn's model, usage and finish reason describe the model call that ended it.
  const finalEntry = given.findLast(({ message }) => message.role === "assistant") ?? given.at(-1);
  const turnTime = readTimestamp(turn.timestamp, "timestamp", zone);
  let timestamp = turnTime ?? now;

  const groups = given.map((entry) => {
    const { message, where } = entry;
    const isFinal = entry === finalEntry;
    timestamp = readTimestamp(message.timestamp, `${where}.timestamp`, zone) ?? timestamp;
    const modelCall = {
      model: message.model ?? (isFinal || message.role === "assistant" ? turn.model : undefined) ?? null,
      usage: message.usage ?? (isFinal ? turn.usage : undefined) ?? null,
      finish_reason: (isFinal ? turn.finish_reason : undefined) ?? null,
    };
    const noMetadata = { source_id: null, model: null, usage: null, finish_reason: null };
    return readChatMessage(message, where).map((converted, index) =>
      sanitizer.message(
        {
          timestamp,
          trusted: true,
          branch: turn.branch ?? null,
          ...converted,
          ...(index === 0 ? { source_id, ...modelCall } : noMetadata),
        },
        where,
      ),
    );
  });
  const hasContent = (message: NewMessage): boolean =>
    /\S/.test(message.content) || message.tool_calls.length > 0 || message.tool_call_id !== null;
  if (!groups.flat().some(hasContent)) {
    throw invalidArgument(
      "The turn is empty. Give user_message and assistant_response, or messages with content.",
    );
  }
  return groups;
}

function givenMessages(turn: Turn): { message: ChatMessage; where: string }[] {
  const userAndAssistant = [
    { message: { role: "user" as const, content: turn.user_message }, where: "user_message" },
    {
      message: { role: "assistant" as const, content: turn.assistant_response },
      where: "assistant_response",
    },
  ].filter(({ message }) => message.content);
  if (!turn.messages?.length) return userAndAssistant;
  if (userAndAssistant.length > 0) {
    throw invalidArgument(
      "Give either messages, or user_message and assistant_response, but not both. " +
        "With both, the order of the messages would be unknown.",
    );
  }
  if (turn.messages.length > LIMITS.messagesPerTurn) {
    throw new PermanentError(
      "too_large",
      `The turn has ${turn.messages.length} messages; the limit is ${LIMITS.messagesPerTurn}. ` +
        "Record it in several calls.",
    );
  }
  return turn.messages.map((message, index) => ({ message, where: `messages[${index}]` }));
}

function readTimestamp(value: string | number | undefined, where: string, zone: Zone): number | undefined {
  if (value === undefined) return undefined;
  const time = parseTime(value, zone);
  if (time !== undefined) return time;
  throw invalidArgument(
    `${where}: ${quote(value)} is not a valid time from 1970 on. ` +
      'Use ISO 8601, such as "2024-03-15T09:30:00Z", or leave it out to use the current time.',
  );
}
