// Each class writes a log as its agent does, from what a user does in it. `turn` takes a request, a reply and the
// number of tool calls on the way. `undo` takes back the last turns that stand.

const START = Date.UTC(2025, 2, 4, 10);
const text = (value) => ({ type: "text", text: value });

class Log {
  records = [];
  /** For each turn that stands, what is needed to go back to its start. */
  starts = [];
  time = START;
  count = 0;

  now() {
    this.time += 5000;
    return new Date(this.time).toISOString();
  }

  nextId() {
    this.count += 1;
    return `id-${this.count}`;
  }

  /** Long enough for a new session to start. */
  pause() {
    this.time += 3 * 3_600_000;
  }
}

export class ClaudeCodeLog extends Log {
  tip = null;

  constructor(readonly cwd = "/code/orchard") {
    super();
  }

  line(fields) {
    const place = { sessionId: "s1", cwd: this.cwd, gitBranch: "main", timestamp: this.now() };
    const record = { parentUuid: this.tip, uuid: this.nextId(), ...place, ...fields };
    this.records.push(record);
    this.tip = record.uuid;
  }

  user(content, fields?) {
    this.line({ type: "user", message: { role: "user", content }, ...fields });
  }

  assistant(id, block) {
    this.line({ type: "assistant", message: { id, role: "assistant", content: [block] } });
  }

  turn(request, reply, calls = 0) {
    this.starts.push(this.tip);
    this.user(request);
    for (let call = 0; call < calls; call += 1) {
      const id = this.nextId();
      this.assistant(id, text("Looking."));
      this.assistant(id, { type: "tool_use", id, name: "Bash", input: { command: "ls" } });
      this.user([{ type: "tool_result", tool_use_id: id, content: "pears.txt" }]);
      // A quick tool's result can be logged before its call.
      if (call === 1) this.records.push(...this.records.splice(-2).reverse());
    }
    this.assistant(this.nextId(), text(reply));
    this.line({ type: "system", subtype: "turn_duration" });
  }

  undo(count) {
    [this.tip] = this.starts.splice(-count);
  }
}

export class CodexLog extends Log {
  constructor(header = {}) {
    super();
    this.line("session_meta", { id: "s1", cwd: "/code/orchard", source: "cli", ...header });
  }

  line(type, payload) {
    this.records.push({ timestamp: this.now(), type, payload });
  }

  message(role, value) {
    this.line("response_item", { type: "message", role, content: [{ type: "input_text", text: value }] });
  }

  turn(request, reply, calls = 0) {
    this.line("turn_context", { turn_id: this.nextId(), model: "gpt" });
    this.message("user", "<environment_context>zsh</environment_context>");
    this.message("user", request);
    this.line("event_msg", { type: "user_message", message: request });
    for (let call = 0; call < calls; call += 1) {
      const call_id = this.nextId();
      this.message("assistant", "Looking.");
      this.line("response_item", { type: "function_call", call_id, name: "shell", arguments: "{}" });
      this.line("response_item", { type: "function_call_output", call_id, output: "pears.txt" });
      this.line("event_msg", { type: "token_count", info: { last_token_usage: { output_tokens: call } } });
    }
    this.message("assistant", reply);
    this.line("event_msg", { type: "token_count", info: { last_token_usage: { output_tokens: 9 } } });
  }

  undo(count) {
    this.line("event_msg", { type: "thread_rolled_back", num_turns: count });
  }
}

export class GeminiLog extends Log {
  /** The turns that the model is still shown, each a list of messages. */
  history = [];
  summary = undefined;

  constructor() {
    super();
    this.records.push({ sessionId: "s1", projectHash: "abc", startTime: this.now() });
  }

  record(type, content, fields?) {
    const message = { id: this.nextId(), timestamp: this.now(), type, content, ...fields };
    this.records.push(message, { $set: { lastUpdated: message.timestamp } });
    return message;
  }

  turn(request, reply, calls = 0) {
    const messages = [this.record("user", [{ text: request }])];
    for (let call = 0; call < calls; call += 1) {
      const message = this.record("gemini", "Looking.", { model: "gemini" });
      const id = this.nextId();
      const result = [{ functionResponse: { id, response: { output: "pears.txt" } } }];
      const toolCalls = [{ id, name: "list_directory", args: {}, result, timestamp: this.now() }];
      this.records.push(
        { ...message, tokens: { output: 3 } },
        { ...message, tokens: { output: 3 }, toolCalls },
      );
      messages.push(message, this.record("user", result));
    }
    this.history.push([...messages, this.record("gemini", reply, { model: "gemini" })]);
  }

  undo(count) {
    this.records.push({ $rewindTo: this.history.splice(-count)[0][0].id });
  }

  /** As it does when it masks old tool output, or with a summary when it compresses. */
  logAgain(summary?) {
    const removeIds = this.history.flat().map(({ id }) => id);
    this.summary = summary ?? this.summary;
    if (this.summary) {
      this.record("user", [{ text: `<state_snapshot>${this.summary}</state_snapshot>` }]);
      this.record("gemini", [{ text: "Got it. Thanks for the additional context!" }]);
    }
    const copy = ({ type, content }) =>
      this.record(type, Array.isArray(content) ? content : [{ text: content }]);
    this.history = this.history.slice(summary ? -1 : 0).map((turn) => turn.map(copy));
    this.records.push({ $patch: { removeIds } });
  }
}

export class PiLog extends Log {
  tip = null;

  constructor() {
    super();
    this.records.push({ type: "session", id: "s1", cwd: "/code/orchard" });
  }

  entry(message) {
    const record = { type: "message", id: this.nextId(), parentId: this.tip, timestamp: this.now(), message };
    this.records.push(record);
    this.tip = record.id;
  }

  turn(request, reply, calls = 0) {
    this.starts.push(this.tip);
    this.entry({ role: "user", content: [text(request)] });
    for (let call = 0; call < calls; call += 1) {
      const id = this.nextId();
      this.entry({ role: "assistant", content: [text("Looking."), { type: "toolCall", id, name: "bash" }] });
      this.entry({ role: "toolResult", toolCallId: id, content: [text("pears.txt")] });
    }
    this.entry({ role: "assistant", content: [text(reply)] });
  }

  undo(count) {
    [this.tip] = this.starts.splice(-count);
  }
}

export const AGENT_LOGS = Object.entries({
  "Claude Code": ClaudeCodeLog,
  Codex: CodexLog,
  "Gemini CLI": GeminiLog,
  pi: PiLog,
});
