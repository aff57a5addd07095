import { sum, unique } from "../core/lists.js";
import type { Message, ToolCall } from "../core/types.js";
import type { Span } from "../text/passages.js";
import {
  type Commit,
  errorSpans,
  hasHiddenFailure,
  readBranch,
  readCommits,
  readExit,
  readQuietCommits,
  readRefusal,
  usesScratchRepository,
} from "./output.js";
import { type Intent, readIntent } from "./tools.js";

/** The fields of a message that are needed to group messages into turns. */
export type TurnMessage = Pick<
  Message,
  "role" | "content" | "tool_calls" | "tool_call_id" | "is_error" | "echo" | "branch" | "session_key"
>;

/** A tool result. */
export interface Result<Source> {
  message: Source;
  /** The spans of the message's content that say what went wrong. */
  errors: Span[];
  /** If the user stopped the call, the span of the text that they typed. */
  refusal?: Span;
}

/** A tool call together with its results. */
export interface Action<Source = Message> extends Intent {
  call: ToolCall;
  /** The message that made the call. */
  message: Source;
  /** A long-running command has several results: its own, and one for each later poll of its output. */
  results: Result<Source>[];
  /** The value is null if no result says how the call ended. */
  failed: boolean | null;
  commits: Commit[];
}

/** A request, and everything that the agent did and said in answer. In a chat, a turn is a message and its
 *  reply. */
export interface Turn<Source = Message> {
  messages: [Source, ...Source[]];
  /** The message that the person typed. It is undefined if the agent continued by itself in a new session. */
  request: Source | undefined;
  /** The agent's messages with text, other than the closing reply. */
  prose: Source[];
  actions: Action<Source>[];
  /** The agent's closing reply. A turn that was interrupted, or is still going on, has none. */
  outcome: Source | undefined;
  /** The git branches that were checked out during the turn. The turn ended on the last one. */
  branches: string[];
}

/** Returns whether a message comes from the user. Text that Carryover itself put into the conversation does
 *  not count. */
export function isRequest({ role, echo }: TurnMessage): boolean {
  return role === "user" && !echo;
}

export function startsTurn(
  message: TurnMessage,
  previous: Pick<Message, "session_key"> | undefined,
): boolean {
  return isRequest(message) || message.session_key !== previous?.session_key;
}

/** Groups consecutive messages of a conversation into turns. `branch` is the git branch that was checked out
 *  before the first message. */
export function readTurns<Source extends TurnMessage>(
  messages: readonly Source[],
  branch: string | null = null,
): Turn<Source>[] {
  const reader = new TurnReader<Source>(branch);
  for (const message of messages) reader.read(message);
  return reader.turns;
}

class TurnReader<Source extends TurnMessage> {
  readonly turns: Turn<Source>[] = [];
  /** The actions by call id. Ids can repeat, and a result then belongs to the latest call. */
  readonly #calls = new Map<string | null, Action<Source>>();
  /** The commands that are still running, by the agent's id for them. */
  readonly #running = new Map<string | undefined, Action<Source>>();

  constructor(private branch: string | null) {}

  read(message: Source): void {
    const turn = this.#turnOf(message);
    this.#recordBranch(turn, message.branch ?? this.branch);
    if (message.role === "tool") this.#readResult(turn, message);
    if (message.role === "assistant") this.#readReply(turn, message);
  }

  #turnOf(message: Source): Turn<Source> {
    const current = this.turns.at(-1);
    if (current && !startsTurn(message, current.messages.at(-1))) {
      current.messages.push(message);
      return current;
    }
    const request = isRequest(message) ? message : undefined;
    const turn: Turn<Source> = {
      messages: [message],
      request,
      prose: [],
      actions: [],
      outcome: undefined,
      branches: [],
    };
    this.turns.push(turn);
    return turn;
  }

  #recordBranch(turn: Turn<Source>, branch: string | null | undefined): void {
    if (!branch || branch === turn.branches.at(-1)) return;
    this.branch = branch;
    turn.branches = [...turn.branches.filter((other) => other !== branch), branch];
  }

  #readReply(turn: Turn<Source>, message: Source): void {
    const hasText = /\S/.test(message.content);
    if (!hasText && message.tool_calls.length === 0) return;
    if (turn.outcome) turn.prose.push(turn.outcome);
    turn.outcome = message.tool_calls.length === 0 ? message : undefined;
    if (hasText && !turn.outcome) turn.prose.push(message);

    for (const call of message.tool_calls) {
      const action = { call, message, results: [], failed: null, commits: [], ...readIntent(call) };
      const polled = action.kind === "poll" ? this.#running.get(action.process) : undefined;
      this.#calls.set(call.id, polled ?? action);
      if (!polled) turn.actions.push(action);
    }
  }

  #readResult(turn: Turn<Source>, message: Source): void {
    const action = this.#calls.get(message.tool_call_id);
    if (!action) return;
    const { content } = message;
    const refusal = readRefusal(content);
    if (refusal) {
      action.failed = true;
      action.results.push({ message, errors: [], refusal });
      return;
    }
    if (action.kind !== "command" && action.kind !== "poll" && action.kind !== "change") {
      action.failed = message.is_error;
      const errors = message.is_error ? errorSpans(content, { start: 0, end: content.length }) : [];
      action.results.push({ message, errors });
      return;
    }

    const exit = readExit(message);
    const output = exit.text.slice(exit.output.start, exit.output.end);
    const command = action.only_inspects ? "" : (action.command ?? "");
    const failed = exit.failed === true || (command !== "" && hasHiddenFailure(command, exit, output));
    if (exit.process) this.#running.set(exit.process, action);
    // A failure in any result is final. Otherwise the latest result decides between false and null.
    action.failed = action.failed === true || failed || exit.failed;
    action.results.push({ message, errors: failed ? errorSpans(exit.text, exit.output) : [] });

    if (usesScratchRepository(command)) return;
    this.#recordBranch(turn, readBranch(action.command ?? "", output));
    const reported = readCommits(command, output);
    const wasQuiet = reported.length === 0 && action.failed === false;
    const commits = wasQuiet ? readQuietCommits(command, output, this.branch) : reported;
    action.commits = action.commits.concat(commits);
    this.#recordBranch(turn, commits.at(-1)?.branch);
  }
}

/** Messages count as work when at least this share of them are tool results. The share equals one tool call
 *  in every four exchanges of a request and a reply. */
const MIN_TOOL_RESULT_SHARE = 0.1;

/** Returns whether the messages are an agent's work with tools, as opposed to a chat. */
export function isWork(messages: readonly Pick<Message, "role" | "echo">[]): boolean {
  const results = sum(messages, ({ role, echo }) => Number(role === "tool" && !echo));
  return results > 0 && results >= MIN_TOOL_RESULT_SHARE * messages.length;
}

/** Returns whether an action really read and changed the files that it names. A failed command counts,
 *  because a part of it may have run, as in `sed -i … && make`. A failed edit does not count, nor does a call
 *  that the user stopped. */
export function didTouchFiles<Source>({ kind, failed, results }: Action<Source>): boolean {
  return kind === "command" ? !results.some(({ refusal }) => refusal) : !failed;
}

/** Returns the files that a turn changed, in the order of their first change. */
export function changedFiles<Source>({ actions }: Turn<Source>): string[] {
  return unique(actions.flatMap((action) => (didTouchFiles(action) ? action.changed : [])));
}

/** Returns an action's error lines as one text. */
export function errorText<Source extends TurnMessage>({ results }: Action<Source>): string {
  return results
    .flatMap(({ message, errors }) => errors.map(({ start, end }) => message.content.slice(start, end)))
    .join("\n");
}
