import type { Message, ToolCall } from "../core/types.js";
import type { Zone } from "../text/time.js";
import { readIntent } from "../turns/tools.js";
import type { Turn } from "../turns/turns.js";
import { type CallRow, callRow, callRows } from "./call-rows.js";
import { type PlacedMessage, placeMessage } from "./placed-message.js";

// Lays turns out as they are read: what was said, with each run of tool calls between it as one step.
// Every message is in some step, so that any of them can be linked to and forgotten.

export interface MessageStep {
  kind:
    | "request"
    /** What the agent said in a turn without actions. */
    | "reply"
    | "prose"
    | "outcome"
    /** The reason that the user gave as they stopped a call. */
    | "refusal"
    /** The user's answer to a question that a tool asked. */
    | "answer"
    /** Neither speech nor part of a call: a system prompt, a briefing, or a result whose call is gone. */
    | "aside";
  message: PlacedMessage;
}

export interface RunStep {
  kind: "run";
  calls: CallRow[];
}

export type Step = MessageStep | RunStep;

export interface ShownTurn {
  /** The position of its first message. */
  position: number;
  branches: string[];
  steps: Step[];
}

interface Typed {
  kind: "refusal" | "answer";
  content: string;
}

export function layOut(turns: readonly Turn[], zone: Zone): ShownTurn[] {
  const rows = callRows(turns);
  const parts = [...rows.values()].flatMap((row) => row.parts);
  const inRows = new Set(parts.map(({ position, call_index }) => partKey(position, call_index)));
  const typed = typedThroughTools(turns);

  const stepOf = (turn: Turn, message: Message): MessageStep | undefined => {
    const words = typed.get(message);
    const kind = words?.kind ?? kindOf(turn, message, inRows.has(partKey(message.position)));
    const content = words?.content ?? message.content;
    return kind && { kind, message: placeMessage({ ...message, content, tool_calls: [] }, zone) };
  };
  const rowsOf = (message: Message): CallRow[] =>
    message.tool_calls.flatMap(
      (call, index) =>
        rows.get(call) ?? (inRows.has(partKey(message.position, index)) ? [] : unanswered(message, call)),
    );

  return turns.map((turn) => {
    const steps: Step[] = [];
    let run: RunStep | undefined;
    for (const message of turn.messages) {
      const step = stepOf(turn, message);
      if (step) steps.push(step);
      // An empty message takes no room, so the run goes on across it.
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

/** Undefined for a message that is shown only within a run. */
function kindOf(turn: Turn, message: Message, answersCall: boolean): MessageStep["kind"] | undefined {
  if (message === turn.request) return "request";
  if (answersCall || (message.tool_calls.length > 0 && !hasText(message))) return undefined;
  if (message.role !== "assistant" || !hasText(message)) return "aside";
  if (turn.actions.length === 0) return "reply";
  return message === turn.outcome ? "outcome" : "prose";
}

function typedThroughTools(turns: readonly Turn[]): Map<Message, Typed> {
  const typed = new Map<Message, Typed>();
  for (const { kind, failed, results } of turns.flatMap((turn) => turn.actions)) {
    for (const { message, refusal } of results) {
      const content = message.content.slice(refusal?.start, refusal?.end);
      if (!hasText({ content })) continue;
      if (refusal) typed.set(message, { kind: "refusal", content });
      else if (kind === "question" && !failed) typed.set(message, { kind: "answer", content });
    }
  }
  return typed;
}

/** A wait for a running command is shown with that command, by way of its result. This is for one without. */
function unanswered(message: Message, call: ToolCall): CallRow {
  return callRow({ ...readIntent(call), call, message, results: [], failed: null, commits: [] });
}
