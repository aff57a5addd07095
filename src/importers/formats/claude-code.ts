import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { parseJson } from "../../text/message-text.js";
import { addChatMessage, withoutElements } from "../entries.js";
import type { Format } from "../format.js";
import { textOf } from "../records.js";

const BOOKKEEPING = new Set(
  `system progress file-history-snapshot queue-operation attachment last-prompt permission-mode mode tag pr-link
  agent-name agent-color agent-setting attribution-snapshot content-replacement worktree-state`.split(/\s+/),
);

const withoutInjected = withoutElements(
  ..."system-reminder local-command-stdout local-command-stderr local-command-caveat ide_opened_file ide_selection ide_diagnostics task-notification user-prompt-submit-hook".split(
    " ",
  ),
);

/** What the person typed. A slash command with no arguments, such as /exit, says nothing. */
function typed(content: string): string {
  if (content.startsWith("[Request interrupted by user")) return "";
  if (!/^\s*<command-(?:name|message)>/.test(content)) return withoutInjected(content);
  const part = (tag: string): string =>
    new RegExp(`<command-${tag}>([^]*?)</command-${tag}>`).exec(content)?.[1]?.trim() ?? "";
  return part("args") && `${part("name")} ${part("args")}`;
}

function isPrompt({ type, isMeta, isCompactSummary, message }: Fields): boolean {
  return (
    type === "user" &&
    !isMeta &&
    !isCompactSummary &&
    !list(fields(message).content).some((block) => block.type === "tool_result")
  );
}

export const claudeCode: Format = {
  name: "claude-code",

  recognises: (record) =>
    (typeof record.sessionId === "string" &&
      ("parentUuid" in record || "uuid" in record || record.type === "queue-operation")) ||
    "leafUuid" in record ||
    record.type === "file-history-snapshot",

  read(record, { state, out }) {
    const { type } = record;
    const session = text(record.sessionId) ?? state.session;
    state.session = session;
    // A summary line can describe another file. It is this one's if the line that it names is here.
    if (type === "summary") state[`title of ${record.leafUuid}`] = text(record.summary);
    const title =
      text(record.customTitle) ??
      (state.named ? undefined : (text(record.aiTitle) ?? state[`title of ${record.uuid}`]));
    if (record.customTitle) state.named = "by the user";
    if (title && session) out.thread({ id: session, title });

    const attachment = fields(record.attachment);
    const queued = attachment.type === "queued_command" && attachment.commandMode !== "task-notification";
    const message = queued ? { content: attachment.prompt } : record.message;
    if (type !== "user" && type !== "assistant" && !queued)
      return BOOKKEEPING.has(String(type)) || /summary|-title$/.test(String(type));
    if (!session || !isFields(message)) return false;
    if (
      record.isMeta ||
      record.isCompactSummary ||
      record.isApiErrorMessage ||
      message.model === "<synthetic>"
    )
      return true;

    const agent = record.isSidechain ? (text(record.agentId) ?? "side") : undefined;
    out.thread({
      id: agent ? `${session}/agent-${agent}` : session,
      parent_id: agent && session,
      folder: text(record.cwd),
    });
    const role = type === "assistant" ? "assistant" : "user";
    addChatMessage(
      out,
      { role, content: message.content as string },
      {
        id: text(record.uuid) ?? digest(record),
        time: record.timestamp,
        reply: text(message.id),
        model: text(message.model) ?? null,
        usage: isFields(message.usage) ? message.usage : null,
        finish_reason: text(message.stop_reason) ?? null,
        // It logs "HEAD" for a detached head, and outside a repository.
        branch: record.gitBranch === "HEAD" ? null : (text(record.gitBranch) ?? null),
      },
      typed,
    );
    return true;
  },

  // Parallel tool calls fork the chain of parents too, so only a second prompt to one parent is a rewind.
  rewinds() {
    const prompts = new Map<unknown, number>();
    const seen = new Set<unknown>();
    return (line, offset) => {
      if (!line.includes('"user"') || line.includes('"tool_use_id"')) return undefined;
      const record = fields(parseJson(textOf(line)));
      if (!record.parentUuid || !isPrompt(record) || seen.size === seen.add(record.uuid).size)
        return undefined;
      const first = prompts.get(record.parentUuid);
      if (first === undefined) prompts.set(record.parentUuid, offset);
      return first;
    };
  },
};
