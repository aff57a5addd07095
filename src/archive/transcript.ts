import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { turnId } from "../core/ids.js";
import { streamMessages } from "../store/messages.js";
import { findSession } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { resultTokens } from "../text/fit.js";
import { requireConversation } from "./conversations.js";
import { badCursor, makeCursor, readCursor } from "./cursor.js";
import type { Engine } from "./engine.js";
import { type MessageView, messageMarkdown } from "./message-view.js";
import { CURSOR_TOKENS, DEFAULT_PAGE_TOKENS, pageMessages } from "./pages.js";
import { findTurn } from "./turn-range.js";

/** Asks for one page of the messages of a session, or of a whole conversation. */
export interface TranscriptRequest {
  session_id?: string | undefined;
  conversation_id?: string | undefined;
  cursor?: string | undefined;
  format?: "json" | "markdown" | undefined;
  max_tokens?: number | undefined;
}

export interface TranscriptPage {
  conversation_id: string;
  /** Set if the format is "json". */
  messages?: MessageView[];
  /** Set if the format is "markdown". */
  markdown?: string;
  next_cursor: string | null;
}

interface MessageRange {
  conversation_id: string;
  conversation_key: number;
  start: number;
  end: number;
}

export async function readTranscript(
  { store, config }: Engine,
  request: TranscriptRequest,
): Promise<TranscriptPage> {
  const { conversation_id, conversation_key, start, end } = await findRange(store, request);
  const [position, offset] = request.cursor ? readCursor(request.cursor) : [start, 0];
  if (request.cursor && (position < start || position >= end)) throw badCursor(request.cursor);

  const isMarkdown = request.format === "markdown";
  const { messages, next } = await pageMessages(
    streamMessages(store, conversation_key, position, end),
    offset,
    (request.max_tokens ?? DEFAULT_PAGE_TOKENS) - resultTokens({ conversation_id }) - CURSOR_TOKENS,
    config.timezone,
    (view) => resultTokens(isMarkdown ? messageMarkdown(view) : view),
  );
  return {
    conversation_id,
    ...(isMarkdown ? { markdown: messages.map(messageMarkdown).join("") } : { messages }),
    next_cursor: next ? makeCursor(...next) : null,
  };
}

async function findRange(
  store: Store,
  { session_id, conversation_id }: TranscriptRequest,
): Promise<MessageRange> {
  if (session_id === undefined) {
    if (conversation_id === undefined) {
      throw invalidArgument(
        "Give session_id or conversation_id. archive_sessions and archive_search return both.",
      );
    }
    const { key, message_count } = await requireConversation(store, conversation_id);
    return { conversation_id, conversation_key: key, start: 0, end: message_count };
  }
  // Results in text form show no session ids, so a caller may name a session by the id of one of its turns or
  // messages.
  const session =
    (await findSession(store, session_id)) ?? (await findTurn(store, turnId(session_id)))?.session;
  if (!session) {
    throw new PermanentError(
      "not_found",
      `No session has the id ${quote(session_id)}. List them with archive_sessions.`,
    );
  }
  if (conversation_id !== undefined && conversation_id !== session.conversation_id) {
    throw invalidArgument(
      `The session ${session_id} is in the conversation ${quote(session.conversation_id)}, ` +
        `not ${quote(conversation_id)}. Give only one of the two.`,
    );
  }
  return { ...session, start: session.first_position, end: session.first_position + session.message_count };
}
