import { PermanentError, quote } from "../core/errors.js";
import { folderOf } from "../core/project.js";
import { BINARY, type Kind, type Summary } from "../core/types.js";
import { findMessage, streamMessages } from "../store/messages.js";
import { findSummaries } from "../store/summaries.js";
import { clip, fittingEnd, resultTokens } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { formatTime } from "../text/time.js";
import { badCursor, makeCursor, readCursor } from "./cursor.js";
import type { Engine } from "./engine.js";
import { type FactView, viewFact } from "./fact-view.js";
import { pageFile } from "./file-pages.js";
import { type LineRequest, selectLines } from "./lines.js";
import type { MessageView } from "./message-view.js";
import { CURSOR_TOKENS, DEFAULT_PAGE_TOKENS, pageMessages, pageTooSmall } from "./pages.js";
import { findReadableFact, findReadableFile } from "./shared.js";
import { findTurn } from "./turn-range.js";
import { type Detail, turnText } from "./turn-text.js";
import { type TurnView, viewTurn } from "./turn-view.js";

export interface ExpandRequest extends LineRequest {
  id: string;
  cursor?: string | undefined;
  max_tokens?: number | undefined;
}

interface ChildSummary {
  id: string;
  timestamp: string;
  message_count: number;
  /** Its beginning. */
  content: string;
}

export interface Expansion
  extends Partial<Omit<MessageView, "id" | "content" | "continues">>,
    Partial<FactView>,
    Partial<TurnView> {
  id: string;
  kind: Kind | "turn";
  content: string;
  /** Whether it is a fact or a file of the caller's shared space. */
  shared?: boolean;
  // These are a file's.
  lines?: number;
  start_line?: number;
  // These are a summary's.
  level?: number;
  mode?: Summary["mode"];
  children?: (MessageView | ChildSummary)[];
  note?: string;
  next_cursor: string | null;
}

const PREVIEW_CHARACTERS = 300;
const FOLDED = "Some calls are folded to fit max_tokens. Raise it to see each of them.";
/** The first number of a cursor that is in an item's own text. For its children, it is a position. */
const OWN_TEXT = -1;

export async function expand(engine: Engine, request: ExpandRequest): Promise<Expansion> {
  const { store, config } = engine;
  const { id, cursor } = request;
  const [position, offset] = cursor ? readCursor(cursor) : [OWN_TEXT, 0];
  const budget = (request.max_tokens ?? DEFAULT_PAGE_TOKENS) - CURSOR_TOKENS;
  const byLines = [request.start_line, request.end_line, request.pattern].some(
    (value) => value !== undefined,
  );

  const pageText = (head: Omit<Expansion, "content" | "next_cursor">, whole: string): Expansion => {
    const text = selectLines(whole, request);
    if (cursor && (position !== OWN_TEXT || offset >= text.length)) throw badCursor(cursor);
    const end = fittingEnd(text, offset, budget, (candidate) =>
      resultTokens({ ...head, content: text.slice(offset, candidate) }),
    );
    if (end === offset && text) throw pageTooSmall();
    const note = request.pattern && !text ? { note: "No line matches the pattern." } : {};
    return {
      ...head,
      content: text.slice(offset, end),
      ...note,
      next_cursor: end < text.length ? makeCursor(OWN_TEXT, end) : null,
    };
  };

  const message = await findMessage(store, id);
  if (message && byLines) return pageText({ id, kind: "message" }, messageText(message));
  if (message) {
    if (cursor && position !== message.position) throw badCursor(cursor);
    const { messages, next } = await pageMessages([message], offset, budget, config.timezone);
    return {
      id,
      kind: "message",
      content: "",
      ...messages[0],
      next_cursor: next ? makeCursor(...next) : null,
    };
  }

  const range = await findTurn(store, id);
  if (range) {
    const { view, turn } = await viewTurn(engine, range);
    // A turn has as much detail as fits on one page. If it is too long even when folded, it takes several.
    const page = (detail: Detail): Expansion =>
      pageText(
        { id, kind: "turn", ...view, ...(detail !== "all" && turn.actions.length > 0 && { note: FOLDED }) },
        turnText(turn, folderOf(range.session), detail),
      );
    if (byLines) return page("all");
    for (const detail of cursor ? [] : (["all", "main"] as const)) {
      const whole = page(detail);
      if (!whole.next_cursor) return whole;
    }
    return page("folded");
  }

  const fact = await findReadableFact(store, id);
  if (fact) {
    const view = await viewFact({ ...engine, store: fact.store }, fact.item);
    // The messages of a shared space are not shared, so a shared fact names none.
    const sharing = fact.shared && { shared: true, source_ids: [] };
    return pageText({ id, kind: "fact", ...view, ...sharing }, fact.item.content);
  }

  const stored = await findReadableFile(store, id);
  if (stored) {
    const { item: file, shared } = stored;
    const head = { id, kind: "file" as const, ...(shared && { shared }), name: file.name, lines: file.lines };
    const binary = file.encoding === BINARY && {
      note: `It is a binary file (${file.type}, ${file.bytes} bytes), and has no text.`,
    };
    return {
      ...head,
      ...(await pageFile(stored.store, file, request, budget - resultTokens(head) - CURSOR_TOKENS)),
      ...binary,
    };
  }

  const [summary] = await findSummaries(store, [id]);
  if (!summary) {
    const hint = id.startsWith("ses_")
      ? "Read a session with archive_session_transcript."
      : "Find ids with archive_search.";
    throw new PermanentError(
      "not_found",
      `No turn, message, summary, fact or file has the id ${quote(id)}. ${hint}`,
    );
  }
  // A summary's own text comes first, then its children, from where that page has room for them.
  const head = { id, kind: "summary" as const, level: summary.level, mode: summary.mode };
  const own =
    position === OWN_TEXT ? pageText(head, summary.content) : { ...head, content: "", next_cursor: null };
  if (byLines) return own;
  if (own.next_cursor) return { ...own, children: [] };
  if (
    cursor &&
    position !== OWN_TEXT &&
    (position < summary.start_position || position >= summary.end_position)
  )
    throw badCursor(cursor);
  const from: [number, number] = position === OWN_TEXT ? [summary.start_position, 0] : [position, offset];
  const left = budget - resultTokens(own);
  if (own.content && left < budget / 2) return { ...own, children: [], next_cursor: makeCursor(...from) };
  const { children, next } = await pageChildren(engine, summary, from, left);
  return { ...own, children, next_cursor: next ? makeCursor(...next) : null };
}

async function pageChildren(
  { store, config }: Engine,
  summary: Summary,
  [position, offset]: [number, number],
  budget: number,
): Promise<{ children: (MessageView | ChildSummary)[]; next?: [number, number] | undefined }> {
  if (summary.depth === 0) {
    const source = streamMessages(store, summary.conversation_key, position, summary.end_position);
    const { messages, next } = await pageMessages(source, offset, budget, config.timezone);
    return { children: messages, next };
  }
  const children: ChildSummary[] = [];
  for (const child of await findSummaries(store, summary.child_ids)) {
    if (child.start_position < position) continue;
    const view = {
      id: child.id,
      timestamp: formatTime(child.started_at, config.timezone),
      message_count: child.end_position - child.start_position,
      content: clip(child.content, Math.min(PREVIEW_CHARACTERS, Math.floor(budget / 8))),
    };
    if (children.length > 0 && resultTokens([...children, view]) > budget)
      return { children, next: [child.start_position, 0] };
    children.push(view);
  }
  return { children };
}
