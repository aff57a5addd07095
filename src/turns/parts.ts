import type { ToolCall } from "../core/types.js";
import { callSpans, messageText } from "../text/message-text.js";
import { type Span, splitSpans } from "../text/passages.js";
import type { Action, Turn, TurnMessage } from "./turns.js";

// Splits each message's text into parts for the search index. People search for only a small part of a coding
// history: requests, replies, commands and errors. The rest, called bulk, is file contents, diffs and logs.

/** A range of the text that `messageText` returns for a message. */
export interface Part extends Span {
  /** `speech` is text that the user or the agent addressed to the other, directly or through a tool. */
  kind: "speech" | "command" | "error" | "output";
  /** Whether the part is bulk, which has less weight in a search. */
  bulk: boolean;
  /** Whether the command failed. Only parts of the kind `command` have this field. */
  failed?: boolean | null;
}

/** This length is enough for a command with a commit message. The rest of a longer command is a script or a
 *  file's content, and counts as bulk. */
const MAX_COMMAND_CHARACTERS = 2400;

/** Returns the parts of each message in the turns. The parts for error lines and refusals overlap the bulk
 *  part of their tool result. */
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
    message.role === "tool" ? resultParts(message, byResult.get(message)) : messageParts(message, byCall);
  return new Map(turns.flatMap((turn) => turn.messages).map((message) => [message, partsOf(message)]));
}

/** Returns the parts of a message that is not a tool result. Carryover's own briefings and the calls to its
 *  tools (messages marked `echo`) are left out, or else each search would find the searches before it. */
function messageParts<Source extends TurnMessage>(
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

/** Returns the parts of one tool call. `span` is the call's range in the text of its message. */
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
    bulk: action.only_inspects === true,
    failed: action.failed,
    start,
    end,
  };
  if (end - start <= MAX_COMMAND_CHARACTERS) return [command];
  const opening = messageText(message).slice(start, start + MAX_COMMAND_CHARACTERS + 1);
  const cut = start + (splitSpans(opening, MAX_COMMAND_CHARACTERS)[0]?.end ?? 0);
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
  const wholeSpan = { start: 0, end: message.content.length };
  if (action?.kind === "question" && !action.failed) return [{ kind: "speech", bulk: false, ...wholeSpan }];
  const result = action?.results.find((each) => each.message === message);
  // Nobody searches for the error of a failed edit or of a search that found nothing.
  const hasRelevantErrors = action?.kind === "command" ? !action.only_inspects : action?.kind === "other";
  const errors = hasRelevantErrors ? (result?.errors ?? []) : [];
  return [
    { kind: "output", bulk: true, ...wholeSpan },
    ...errors.map((span): Part => ({ kind: "error", bulk: false, ...span })),
    ...(result?.refusal ? [{ kind: "speech" as const, bulk: false, ...result.refusal }] : []),
  ];
}
