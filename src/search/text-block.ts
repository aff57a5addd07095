import type { Engine } from "../archive/engine.js";
import { commandLabel, entry, speakerLabel } from "../archive/message-lines.js";
import { UNTITLED } from "../archive/sessions.js";
import { turnId } from "../core/ids.js";
import { groupConsecutive } from "../core/lists.js";
import { folderOf, pathInProject, projectName } from "../core/project.js";
import type { Message } from "../core/types.js";
import { clip, oneLine, textTokens } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { type Span, splitSpans } from "../text/passages.js";
import { formatAge, formatDay } from "../text/time.js";
import type { MatchInTurn, TurnEnds } from "./surroundings.js";
import type { SearchRequest } from "./types.js";

/** The sort key of an excerpt: the position of its message, and then its offset in that message. */
type Order = [message: number, offset: number];

/** A span of text to show. `source` identifies the text, such as a message or a command. Excerpts with the
 *  same `source` are joined where they touch. */
export interface Excerpt extends Span {
  source: string;
  order: Order;
  label: string;
  text: string;
}

const TITLE_CHARACTERS = 60;
const LISTED_REQUEST_CHARACTERS = 300;
/** A command of up to `whole` characters is shown in full. A longer command is shown in two parts: its first
 *  `start` characters, and the passage that matched. */
const COMMAND_CHARACTERS = { whole: 600, start: 50 };
/** A text may exceed its length limit by this factor, so that it is not cut just to save a few words. */
const LENGTH_TOLERANCE = 1.25;

/** Returns the span of about `characters` characters at the start of a text, ending at a natural break. */
function openingSpan(text: string, characters: number): Span {
  if (text.length <= LENGTH_TOLERANCE * characters) return { start: 0, end: text.length };
  const size = Math.max(2, Math.floor(characters));
  return { start: 0, end: splitSpans(text.slice(0, size + 1), size)[0]?.end ?? 0 };
}

/** Returns an excerpt of the start of a message. */
export function openingExcerpt(message: Message, characters: number): Excerpt {
  const text = message.content || messageText(message);
  const label = speakerLabel(message);
  return { source: message.id, order: [message.position, -1], label, text, ...openingSpan(text, characters) };
}

/** Returns the excerpts that show a match. */
export function excerptsOf({ passage, item, command }: MatchInTurn, request: SearchRequest): Excerpt[] {
  const { message, origin, text } = item;
  const span = { start: passage.start_offset, end: passage.end_offset };
  if (!message) {
    const line = (item.first_line ?? 0) + text.slice(0, span.start).split("\n").length - 1;
    const label = item.first_line === undefined ? origin.kind : `line ${line}`;
    return [
      { source: `${passage.item_key} ${label}`, order: [passage.item_key, span.start], label, text, ...span },
    ];
  }
  if (command !== undefined) {
    const offset = text.lastIndexOf(command, span.end);
    const label = commandLabel(passage.failed === null ? null : passage.failed === 1);
    const commonFields = {
      source: `${message.id} ${offset}`,
      order: [message.position, offset] as Order,
      label,
      text: command,
    };
    const start = Math.max(0, span.start - offset);
    if (offset < 0 || command.length <= COMMAND_CHARACTERS.whole || start >= command.length)
      return [{ ...commonFields, ...openingSpan(command, COMMAND_CHARACTERS.whole) }];
    return [
      { ...commonFields, ...openingSpan(command, COMMAND_CHARACTERS.start) },
      { ...commonFields, start, end: span.end - offset },
    ];
  }
  if (span.start >= message.content.length)
    return [
      {
        source: `${message.id} calls`,
        order: [message.position, span.start],
        label: `call ${message.id}`,
        text,
        ...span,
      },
    ];
  // A listing shows each turn by its request. Only the start is shown, since a request may be a long paste.
  if (!request.query && (request.file || request.branch))
    return [openingExcerpt(message, LISTED_REQUEST_CHARACTERS)];
  const passageExcerpt = { ...openingExcerpt(message, 1), ...span };
  if (message.role !== "tool") return [passageExcerpt];
  return [{ ...passageExcerpt, label: `${passage.part === "error" ? "error in" : "output"} ${message.id}` }];
}

/** The part of a text result that shows one turn, fact, summary or file: a header line and its excerpts. */
export class Block {
  readonly text: string;
  /** The block's size, including the blank line after it. */
  readonly tokens: number;

  private constructor(
    private readonly header: string,
    private readonly excerpts: readonly Excerpt[],
    /** The id of the agent's closing reply, if the turn has tool calls. */
    private readonly outcomeId: string | undefined,
  ) {
    this.text = [
      header,
      ...groupConsecutive(excerpts, ({ source }) => source).map((run) => render(run, outcomeId)),
    ].join("\n");
    this.tokens = textTokens(this.text) + 2;
  }

  /** Creates a block that has only its header. `showTitle` is false if an earlier block named the session. */
  static open(
    { clock, config }: Engine,
    match: MatchInTurn,
    ends: TurnEnds | undefined,
    request: SearchRequest,
    showTitle: boolean,
  ): Block {
    const { passage, item, turn, file } = match;
    const { id, project, title, shared } = item.origin;
    const firstWords = oneLine((ends?.first.content ?? item.text).slice(0, 1000));
    const repeatsRequest = item.message && title && firstWords.startsWith(title.replace(/…$/, ""));
    const folder = file && item.session ? folderOf(item.session) : null;
    const fields = [
      ends ? turnId(ends.first.id) : id,
      shared && "shared by the team",
      `${formatDay(passage.timestamp, config.timezone)}, ${formatAge(passage.timestamp, clock())}`,
      [project && projectName(project), turn && (request.branch ?? turn.branch)].filter(Boolean).join(" on "),
      showTitle && !repeatsRequest && title !== UNTITLED && title && clip(title, TITLE_CHARACTERS),
      file && `${file.changed ? "changed" : "read"} ${pathInProject(file.path, folder)}`,
    ];
    return new Block(
      `# ${oneLine(fields.filter(Boolean).join(" | "))}`,
      [],
      turn?.acted ? ends?.outcome?.id : undefined,
    );
  }

  /** Returns a copy of the block with the excerpts added. */
  with(excerpts: readonly Excerpt[]): Block {
    const all = [...this.excerpts, ...excerpts].sort(
      (a, b) => a.order[0] - b.order[0] || a.order[1] - b.order[1],
    );
    return new Block(this.header, all, this.outcomeId);
  }

  shows(excerpts: readonly Excerpt[]): boolean {
    return excerpts.every((excerpt) => this.excerpts.includes(excerpt));
  }
}

/** Joins the excerpts of one source into a labelled entry, with an ellipsis wherever text is left out. */
function render(excerpts: readonly [Excerpt, ...Excerpt[]], outcomeId: string | undefined): string {
  const [{ source, label, text }] = excerpts;
  let shown = "";
  let position = 0;
  for (const { start, end } of excerpts.toSorted((a, b) => a.start - b.start)) {
    const skipped = text.slice(position, Math.max(position, start));
    shown += /\S/.test(skipped) ? " … " : skipped;
    shown += text.slice(Math.max(position, start), Math.max(position, end));
    position = Math.max(position, end);
  }
  return entry(
    source === outcomeId ? "outcome" : label,
    position < text.trimEnd().length ? `${shown.trimEnd()} …` : shown,
  );
}
