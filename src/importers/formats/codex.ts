import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { withoutElements } from "../entries.js";
import type { Entry, Format, ReaderState } from "../format.js";

const withoutInjected = withoutElements(
  ..."environment_context user_instructions turn_aborted subagent_notification skill user_shell_command INSTRUCTIONS".split(
    " ",
  ),
);
/** In a fork with no turn ids, the copied lines are those that were written this soon after its header. */
const COPYING_MILLISECONDS = 250;

/** Editors put their own context before the prompt. */
function typed(block: Fields): Fields {
  const content = text(block.text);
  if (!content) return block;
  const request = content.split(/^## My request for Codex:\s*/m).at(-1) ?? "";
  return {
    text:
      request.startsWith("# AGENTS.md instructions") || /^<\/?image\b[^>]*>$/.test(request)
        ? ""
        : withoutInjected(request),
  };
}

/** The time in a version 7 UUID. */
function timeOf(id: string | undefined): number | undefined {
  return id && /^[\da-f]{8}-[\da-f]{4}-7/.test(id)
    ? Number.parseInt(id.replace("-", "").slice(0, 12), 16)
    : undefined;
}

function readItem(item: Fields): Omit<Entry, "id"> | undefined {
  const type = String(item.type);
  const call = text(item.call_id) ?? text(item.id) ?? digest(item);
  if (type === "message" && item.role === "assistant")
    return { role: "assistant", content: blocksText(item.content) };
  if (type === "message" && item.role === "user") {
    return {
      role: "user",
      content:
        text(item.content) ??
        blocksText(
          list(item.content)
            .map(typed)
            .filter((block) => block.text !== ""),
        ),
    };
  }
  if (type.endsWith("_output")) {
    const output = item.output ?? item.tools;
    return { role: "tool", tool_call_id: call, content: blocksText(fields(output).content ?? output) };
  }
  const input = item.arguments ?? item.input ?? item.action;
  if (!type.endsWith("_call") || input === undefined) return undefined;
  const name = [text(item.namespace) ?? [], text(item.name) ?? type.replace(/_call$/, "")].flat().join("__");
  return { role: "assistant", content: "", tool_calls: [toolCall(call, name, input)] };
}

/** A fork starts with a copy of its parent's lines, under new times. They go to the parent's conversation,
 *  with the time of their turn, so that it makes no difference which of the two files is read first. */
function isCopied(state: ReaderState, time: unknown): boolean {
  const [turn, own] = [timeOf(state.turn), timeOf(state.id)];
  if (!state.forked) return false;
  return turn && own
    ? turn < own
    : Date.parse(String(time)) - Date.parse(state.forked) < COPYING_MILLISECONDS;
}

export const codex: Format = {
  name: "codex",

  recognises: ({ type, payload }) =>
    isFields(payload) && (type === "session_meta" || type === "response_item"),

  read({ type, timestamp, payload: given }, { path, state, out }) {
    const payload = fields(given);
    if (type === "session_meta") {
      // Each later header is an ancestor's, and the last is the one whose ids the copied lines have.
      state.chain = text(payload.id);
      if (state.id) return true;
      const spawner = fields(fields(fields(payload.source).subagent).thread_spawn).parent_thread_id;
      const forked = text(payload.forked_from_id);
      Object.assign(state, {
        id: text(payload.id),
        folder: text(payload.cwd),
        parent: forked ?? text(spawner),
        branch: text(fields(payload.git).branch),
        forked: forked && text(timestamp),
        delegated: fields(payload.source).subagent === undefined ? undefined : "yes",
      });
      return true;
    }
    const turn =
      type === "turn_context" || payload.type === "task_started" ? text(payload.turn_id) : undefined;
    if (turn && turn !== state.turn) Object.assign(state, { turn, chain: turn });
    if (type === "turn_context")
      Object.assign(state, { folder: text(payload.cwd) ?? state.folder, model: text(payload.model) });
    const usage = fields(payload.info).last_token_usage;
    if (isFields(usage)) out.usage(usage);
    state.id ??= `codex-${digest(path)}`;
    if (text(payload.thread_name)) out.thread({ id: state.id, title: text(payload.thread_name) });
    if (type !== "response_item") return typeof type === "string" && isFields(given);

    const said = readItem(payload);
    if (!said || (!said.content && !said.tool_calls && !said.tool_call_id)) return true;
    const copied = isCopied(state, timestamp);
    const { id, parent, folder } = state;
    out.thread(
      copied && parent
        ? { id: parent, folder }
        : { id, parent_id: parent, folder, delegated: state.delegated !== undefined },
    );
    // Items have no ids, so each is known by all that came before it in its turn.
    state.chain = digest(
      state.chain ?? id,
      said.role,
      said.tool_call_id ?? said.tool_calls?.[0]?.id ?? said.content,
    );
    const assistant = said.role === "assistant";
    out.add({
      id: state.chain,
      time: (copied && timeOf(state.turn)) || timestamp,
      reply: assistant ? (state.turn ?? id) : undefined,
      model: (assistant && state.model) || null,
      branch: (!copied && state.branch) || null,
      ...said,
    });
    // Codex logs the branch only at its start. From there on, the commands that it runs tell.
    if (!copied) state.branch = undefined;
    return true;
  },
};
