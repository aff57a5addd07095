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

/** Asks for one item in full, or for some of its lines. */
export interface ExpandRequest extends LineRequest {
  /** The id of a turn, message, summary, fact or file. */
  id: string;
  /** The `next_cursor` of the previous page. */
  cursor?: string | undefined;
  /** The size of a page. The default is 7,500. */
  max_tokens?: number | undefined;
}

interface ChildSummary {
  id: string;
  timestamp: string;
  message_count: number;
  /** The beginning of the summary's text. */
  content: string;
}

/** One page of an expanded item. Which optional fields it has depends on its `kind`. */
export interface Expansion
  extends Partial<Omit<MessageView, "id" | "content" | "continues">>,
    Partial<FactView>,
    Partial<TurnView> {
  id: string;
  kind: Kind | "turn";
  content: string;
  /** Whether the item is a fact or a file from the caller's shared space. */
  shared?: boolean;
  // These fields are set only for a file.
  lines?: number;
  start_line?: number;
  // These fields are set only for a summary.
  level?: number;
  mode?: Summary["mode"];
  children?: (MessageView | ChildSummary)[];
  note?: string;
  next_cursor: string | null;
}

/** The maximum number of characters in a child summary's preview. */
const PREVIEW_CHARACTERS = 300;
/** On a small page, a preview's length in characters is the page's token budget divided by this number. */
const BUDGET_TOKENS_PER_PREVIEW_CHARACTER = 8;
const FOLDED_NOTE = "Some calls are folded to fit max_tokens. Raise it to see each of them.";
/** A cursor is a message position and an offset. When the position has this value, the offset is in the
 *  item's own text, and not in a summary's children. */
const OWN_TEXT = -1;

/** Returns one page of the message, turn, fact, file or summary that has the requested id. */
export async function expand(engine: Engine, request: ExpandRequest): Promise<Expansion> {
  const { store, config } = engine;
  const { id, cursor } = request;
  const [position, offset] = cursor ? readCursor(cursor) : [OWN_TEXT, 0];
  const budget = (request.max_tokens ?? DEFAULT_PAGE_TOKENS) - CURSOR_TOKENS;
  const selectsLines = [request.start_line, request.end_line, request.pattern].some(
    (value) => value !== undefined,
  );

  const pageText = (head: Omit<Expansion, "content" | "next_cursor">, fullText: string): Expansion => {
    const text = selectLines(fullText, request);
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
  if (message && selectsLines) return pageText({ id, kind: "message" }, messageText(message));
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
    // A turn is shown with the most detail that fits on one page. If it is too long even with its tool calls
    // folded (collapsed into one line), the folded text is paged.
    const page = (detail: Detail): Expansion =>
      pageText(
        {
          id,
          kind: "turn",
          ...view,
          ...(detail !== "all" && turn.actions.length > 0 && { note: FOLDED_NOTE }),
        },
        turnText(turn, folderOf(range.session), detail),
      );
    if (selectsLines) return page("all");
    for (const detail of cursor ? [] : (["all", "main"] as const)) {
      const firstPage = page(detail);
      if (!firstPage.next_cursor) return firstPage;
    }
    return page("folded");
  }

  const fact = await findReadableFact(store, id);
  if (fact) {
    const view = await viewFact({ ...engine, store: fact.store }, fact.item);
    // A shared space does not share its messages, so a shared fact lists no source messages.
    const sharing = fact.shared && { shared: true, source_ids: [] };
    return pageText({ id, kind: "fact", ...view, ...sharing }, fact.item.content);
  }

  const readableFile = await findReadableFile(store, id);
  if (readableFile) {
    const { item: file, shared } = readableFile;
    const head = { id, kind: "file" as const, ...(shared && { shared }), name: file.name, lines: file.lines };
    const binary = file.encoding === BINARY && {
      note: `It is a binary file (${file.type}, ${file.bytes} bytes), and has no text.`,
    };
    return {
      ...head,
      ...(await pageFile(readableFile.store, file, request, budget - resultTokens(head) - CURSOR_TOKENS)),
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
  // A summary's own text comes first. Its children start on the same page if at least half of the page is
  // left.
  const head = { id, kind: "summary" as const, level: summary.level, mode: summary.mode };
  const summaryTextPage =
    position === OWN_TEXT ? pageText(head, summary.content) : { ...head, content: "", next_cursor: null };
  if (selectsLines) return summaryTextPage;
  if (summaryTextPage.next_cursor) return { ...summaryTextPage, children: [] };
  const isOutsideSummary = position < summary.start_position || position >= summary.end_position;
  if (cursor && position !== OWN_TEXT && isOutsideSummary) throw badCursor(cursor);
  const from: [number, number] = position === OWN_TEXT ? [summary.start_position, 0] : [position, offset];
  const tokensLeft = budget - resultTokens(summaryTextPage);
  if (summaryTextPage.content && tokensLeft < budget / 2)
    return { ...summaryTextPage, children: [], next_cursor: makeCursor(...from) };
  const { children, next } = await pageChildren(engine, summary, from, tokensLeft);
  return { ...summaryTextPage, children, next_cursor: next ? makeCursor(...next) : null };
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
  const previewCharacters = Math.min(
    PREVIEW_CHARACTERS,
    Math.floor(budget / BUDGET_TOKENS_PER_PREVIEW_CHARACTER),
  );
  for (const child of await findSummaries(store, summary.child_ids)) {
    if (child.start_position < position) continue;
    const view = {
      id: child.id,
      timestamp: formatTime(child.started_at, config.timezone),
      message_count: child.end_position - child.start_position,
      content: clip(child.content, previewCharacters),
    };
    if (children.length > 0 && resultTokens([...children, view]) > budget)
      return { children, next: [child.start_position, 0] };
    children.push(view);
  }
  return { children };
}
