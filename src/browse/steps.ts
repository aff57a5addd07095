import type { Message, ToolCall } from "../core/types.js";
import type { Zone } from "../text/time.js";
import { readIntent } from "../turns/tools.js";
import type { Turn } from "../turns/turns.js";
import { type CallRow, callRow, callRows } from "./call-rows.js";
import { type ShownMessage, toShownMessage } from "./shown-message.js";

// Lays out turns for the viewer. A turn is a user's request and all that the agent did in answer. It is shown
// as a list of steps, each of which is either a message or a run of consecutive tool calls. Every message
// belongs to some step, so that the user can link to any message and forget it.

export interface MessageStep {
  kind:
    | "request"
    /** The agent's message in a turn without tool calls. */
    | "reply"
    /** The agent's commentary between tool calls. */
    | "prose"
    /** The agent's closing reply in a turn with tool calls. */
    | "outcome"
    /** The reason that the user gave for stopping a tool call. */
    | "refusal"
    /** The user's answer to a question that a tool asked. */
    | "answer"
    /** Any other message, such as a system prompt, a briefing, or a tool result whose call is missing. */
    | "aside";
  message: ShownMessage;
}

export interface RunStep {
  kind: "run";
  calls: CallRow[];
}

export type Step = MessageStep | RunStep;

export interface ShownTurn {
  /** The position of the turn's first message. */
  position: number;
  branches: string[];
  steps: Step[];
}

interface UserInput {
  kind: "refusal" | "answer";
  content: string;
}

export function layOutTurns(turns: readonly Turn[], zone: Zone): ShownTurn[] {
  const rows = callRows(turns);
  const parts = [...rows.values()].flatMap((row) => row.parts);
  const partsInRows = new Set(parts.map(({ position, call_index }) => partKey(position, call_index)));
  const userInputs = userInputInResults(turns);

  const stepOf = (turn: Turn, message: Message): MessageStep | undefined => {
    const input = userInputs.get(message);
    const kind = input?.kind ?? kindOf(turn, message, partsInRows.has(partKey(message.position)));
    const content = input?.content ?? message.content;
    return kind && { kind, message: toShownMessage({ ...message, content, tool_calls: [] }, zone) };
  };
  const rowsOf = (message: Message): CallRow[] =>
    message.tool_calls.flatMap((call, index) => {
      const row = rows.get(call);
      if (row) return [row];
      const isPartOfAnotherRow = partsInRows.has(partKey(message.position, index));
      return isPartOfAnotherRow ? [] : [unansweredPollRow(message, call)];
    });

  return turns.map((turn) => {
    const steps: Step[] = [];
    let run: RunStep | undefined;
    for (const message of turn.messages) {
      const step = stepOf(turn, message);
      if (step) steps.push(step);
      // A message with text ends the run. An empty message takes up no room, so the run continues past it.
      if (step && hasText(message)) run = undefined;
      for (const row of rowsOf(message)) {
        if (!run) {
          run = { kind: "run", calls: [] };
          steps.push(run);
        }
        run.calls.push(row);
      }
    }
    return { position: turn.messages[0].position, branches: turn.branches, steps };
  });
}

function partKey(position: number, callIndex?: number): string {
  return `${position} ${callIndex}`;
}

function hasText({ content }: Pick<Message, "content">): boolean {
  return /\S/.test(content);
}

/** Returns the kind of step for a message, or undefined if the message is shown only inside a run. */
function kindOf(turn: Turn, message: Message, isResultInRow: boolean): MessageStep["kind"] | undefined {
  if (message === turn.request) return "request";
  if (isResultInRow || (message.tool_calls.length > 0 && !hasText(message))) return undefined;
  if (message.role !== "assistant" || !hasText(message)) return "aside";
  if (turn.actions.length === 0) return "reply";
  return message === turn.outcome ? "outcome" : "prose";
}

/** Finds the tool results that contain text typed by the user: a reason for stopping a call, or an answer to
 *  a question. */
function userInputInResults(turns: readonly Turn[]): Map<Message, UserInput> {
  const userInputs = new Map<Message, UserInput>();
  for (const { kind, failed, results } of turns.flatMap((turn) => turn.actions)) {
    for (const { message, refusal } of results) {
      const content = message.content.slice(refusal?.start, refusal?.end);
      if (!hasText({ content })) continue;
      if (refusal) userInputs.set(message, { kind: "refusal", content });
      else if (kind === "question" && !failed) userInputs.set(message, { kind: "answer", content });
    }
  }
  return userInputs;
}

/** Makes a row for a call that polled a running command and got no result. A poll is normally added to its
 *  command's row through its result, so this call would otherwise not be shown. */
function unansweredPollRow(message: Message, call: ToolCall): CallRow {
  return callRow({ ...readIntent(call), call, message, results: [], failed: null, commits: [] });
}
