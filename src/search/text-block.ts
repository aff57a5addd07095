import type { Engine } from "../archive/engine.js";
import { commandLabel, entry, speakerLabel } from "../archive/message-lines.js";
import { UNTITLED } from "../archive/sessions.js";
import { turnId } from "../core/ids.js";
import { runs } from "../core/lists.js";
import { folderOf, pathInProject, projectName } from "../core/project.js";
import type { Message } from "../core/types.js";
import { clip, oneLine, textTokens } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { type Span, splitSpans } from "../text/passages.js";
import { formatAge, formatDay } from "../text/time.js";
import type { Placed, TurnEnds } from "./surroundings.js";
import type { SearchRequest } from "./types.js";

/** Where a source comes: by its message, and then by its place in that. */
type Order = [message: number, offset: number];

/** A span of a text that is shown. Those of the same source are joined where they touch. */
export interface Excerpt extends Span {
  source: string;
  order: Order;
  label: string;
  text: string;
}

const TITLE_CHARACTERS = 60;
const LISTED_REQUEST_CHARACTERS = 300;
/** Of a command that is longer than `whole`, its start is shown, and the passage that matched. */
const COMMAND = { whole: 600, start: 50 };

/** It takes in a few words more, rather than leave only them out. */
function opening(text: string, characters: number): Span {
  if (text.length <= 1.25 * characters) return { start: 0, end: text.length };
  const size = Math.max(2, Math.floor(characters));
  return { start: 0, end: splitSpans(text.slice(0, size + 1), size)[0]?.end ?? 0 };
}

/** The start of a message. */
export function lead(message: Message, characters: number): Excerpt {
  const text = message.content || messageText(message);
  const label = speakerLabel(message);
  return { source: message.id, order: [message.position, -1], label, text, ...opening(text, characters) };
}

/** What is shown of a match. */
export function excerptsOf({ passage, item, command }: Placed, request: SearchRequest): Excerpt[] {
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
    const common = {
      source: `${message.id} ${offset}`,
      order: [message.position, offset] as Order,
      label,
      text: command,
    };
    const start = Math.max(0, span.start - offset);
    if (offset < 0 || command.length <= COMMAND.whole || start >= command.length)
      return [{ ...common, ...opening(command, COMMAND.whole) }];
    return [
      { ...common, ...opening(command, COMMAND.start) },
      { ...common, start, end: span.end - offset },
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
  // A turn is listed by its request, which may be a long paste.
  if (!request.query && (request.file || request.branch)) return [lead(message, LISTED_REQUEST_CHARACTERS)];
  const own = { ...lead(message, 1), ...span };
  if (message.role !== "tool") return [own];
  return [{ ...own, label: `${passage.part === "error" ? "error in" : "output"} ${message.id}` }];
}

/** What is shown of one turn, or of one fact, summary or file. */
export class Block {
  readonly text: string;
  /** With the blank line after it. */
  readonly tokens: number;

  private constructor(
    private readonly header: string,
    private readonly excerpts: readonly Excerpt[],
    /** The id of the closing reply, in a turn with actions. */
    private readonly outcomeId: string | undefined,
  ) {
    this.text = [header, ...runs(excerpts, ({ source }) => source).map((run) => render(run, outcomeId))].join(
      "\n",
    );
    this.tokens = textTokens(this.text) + 2;
  }

  /** `titled` is false where an earlier block has named the session. */
  static open(
    { clock, config }: Engine,
    match: Placed,
    ends: TurnEnds | undefined,
    request: SearchRequest,
    titled: boolean,
  ): Block {
    const { passage, item, turn, file } = match;
    const { id, project, title, shared } = item.origin;
    const firstWords = oneLine((ends?.first.content ?? item.text).slice(0, 1000));
    const repeatsRequest = item.message && title && firstWords.startsWith(title.replace(/…$/, ""));
    const fields = [
      ends ? turnId(ends.first.id) : id,
      shared && "shared by the team",
      `${formatDay(passage.timestamp, config.timezone)}, ${formatAge(passage.timestamp, clock())}`,
      [project && projectName(project), turn && (request.branch ?? turn.branch)].filter(Boolean).join(" on "),
      titled && !repeatsRequest && title !== UNTITLED && title && clip(title, TITLE_CHARACTERS),
      file &&
        `${file.changed ? "changed" : "read"} ${pathInProject(file.path, item.session ? folderOf(item.session) : null)}`,
    ];
    return new Block(
      `# ${oneLine(fields.filter(Boolean).join(" | "))}`,
      [],
      turn?.acted ? ends?.outcome?.id : undefined,
    );
  }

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

/** The excerpts of one source, with an ellipsis for whatever is left out. */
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
