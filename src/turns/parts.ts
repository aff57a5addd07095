import type { ToolCall } from "../core/types.js";
import { callSpans, messageText } from "../text/message-text.js";
import { type Span, splitSpans } from "../text/passages.js";
import type { Action, Turn, TurnMessage } from "./turns.js";

// In coding history, what people ask about is a small share of the text. The rest is file contents, diffs
// and logs. This divides each message's text into the two.

/** A stretch of a message's text, as `messageText` gives it. */
export interface Part extends Span {
  /** `speech` is what the user or the agent said, be it through a tool. */
  kind: "speech" | "command" | "error" | "output";
  /** Whether it is bulk, which is searched with less weight. */
  bulk: boolean;
  /** For a command. */
  failed?: boolean | null;
}

/** Enough for a commit message. What goes on beyond this is a script or a file's content. */
const COMMAND_CHARACTERS = 2400;

/** The parts of the turns' messages. Error lines and refusals are also within their result's bulk. */
export function partsByMessage<Source extends TurnMessage>(
  turns: readonly Turn<Source>[],
): Map<Source, Part[]> {
  const byCall = new Map<ToolCall, Action<Source>>();
  const byResult = new Map<Source, Action<Source>>();
  for (const action of turns.flatMap((turn) => turn.actions)) {
    byCall.set(action.call, action);
    for (const { message } of action.results) byResult.set(message, action);
  }
  const partsOf = (message: Source): Part[] =>
    message.role === "tool" ? resultParts(message, byResult.get(message)) : spokenParts(message, byCall);
  return new Map(turns.flatMap((turn) => turn.messages).map((message) => [message, partsOf(message)]));
}

/** Carryover's own briefings, and calls to its tools, are in no part. Otherwise each search would find the
 *  searches before it. */
function spokenParts<Source extends TurnMessage>(
  message: Source,
  actions: ReadonlyMap<ToolCall, Action<Source>>,
): Part[] {
  const speech: Part = { kind: "speech", bulk: false, start: 0, end: message.content.length };
  if (message.tool_calls.length === 0) return message.echo ? [] : [speech];
  if (message.echo) return [speech];

  const parts = [speech];
  for (const { call, ...span } of callSpans(message)) {
    for (const part of callParts(message, span, actions.get(call))) {
      const last = parts.at(-1);
      if (part.kind === "output" && last?.kind === "output") last.end = part.end;
      else parts.push(part);
    }
  }
  return parts;
}

/** The parts of one call, which lies at `span` in its message's text. */
export function callParts<Source extends TurnMessage>(
  message: Source,
  span: Span,
  action: Action<Source> | undefined,
): Part[] {
  const { start, end } = span;
  if (action?.kind === "plan") return [{ kind: "speech", bulk: false, start, end }];
  if (action?.kind !== "command") return [{ kind: "output", bulk: true, start, end }];
  const command: Part = {
    kind: "command",
    bulk: action.only_looks === true,
    failed: action.failed,
    start,
    end,
  };
  if (end - start <= COMMAND_CHARACTERS) return [command];
  const opening = messageText(message).slice(start, start + COMMAND_CHARACTERS + 1);
  const cut = start + (splitSpans(opening, COMMAND_CHARACTERS)[0]?.end ?? 0);
  return [
    { ...command, end: cut },
    { kind: "output", bulk: true, start: cut, end },
  ];
}

function resultParts<Source extends TurnMessage>(
  message: Source,
  action: Action<Source> | undefined,
): Part[] {
  if (message.echo) return [];
  const whole = { start: 0, end: message.content.length };
  if (action?.kind === "question" && !action.failed) return [{ kind: "speech", bulk: false, ...whole }];
  const result = action?.results.find((each) => each.message === message);
  // That an edit did not apply, or that a search found nothing, is no error that anyone asks about.
  const matters = action?.kind === "command" ? !action.only_looks : action?.kind === "other";
  const errors = matters ? (result?.errors ?? []) : [];
  return [
    { kind: "output", bulk: true, ...whole },
    ...errors.map((span): Part => ({ kind: "error", bulk: false, ...span })),
    ...(result?.refusal ? [{ kind: "speech" as const, bulk: false, ...result.refusal }] : []),
  ];
}
