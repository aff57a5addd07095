import { dirname, join } from "node:path";
import { blocksText, readChatMessage } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { plainName, projectName } from "../../core/project.js";
import { parseJson } from "../../text/message-text.js";
import { addChatMessage, addUserMessage, type EntryBase } from "../entries.js";
import type { Format, Reading } from "../format.js";
import { readSideFile } from "../side-files.js";
import { readPrompt } from "./claude-code-prompts.js";
import { RewindFinder, watchForRewind } from "./claude-code-rewinds.js";

/** The bookkeeping that has text in it. Other kinds are told by having none. */
const BOOKKEEPING = new Set(["system", "progress", "queue-operation", "attachment"]);
const SAVED_OUTPUT = /^\s*<persisted-output>\s*[^\n]*?saved to: ([^\n]+)/;
/** What `git push` prints first. */
const PUSHED_TO = /^To ((?:\w+:\/\/)?[\w.@-]+[:/][\w./-]+)$/m;

export const claudeCode: Format = {
  name: "claude-code",

  recognizes: (record) =>
    (typeof record.sessionId === "string" &&
      ("parentUuid" in record || "uuid" in record || record.type === "queue-operation")) ||
    "leafUuid" in record ||
    record.type === "file-history-snapshot",

  read(record, reading) {
    const { state, out } = reading;
    const { type } = record;
    const session = text(record.sessionId) ?? state.session;
    state.session = session;
    watchForRewind(record, reading);
    readTitle(record, reading);
    if (type === "pr-link" && session)
      out.thread({ id: session, remote: ownRemote(text(record.prUrl)?.replace(/\/pull\/.*/, ""), reading) });

    const attachment = fields(record.attachment);
    const queued = attachment.type === "queued_command";
    if (type !== "user" && type !== "assistant" && !queued) return isBookkeeping(record);
    const message = queued ? { content: attachment.prompt } : record.message;
    if (!session || !isFields(message)) return false;
    if (record.isCompactSummary || record.isApiErrorMessage || message.model === "<synthetic>") return true;

    const agent = record.isSidechain ? (text(record.agentId) ?? "side") : undefined;
    const id = agent ? `${session}/agent-${agent}` : session;
    state.folder ??= text(record.cwd);
    out.thread({ id, parent_id: agent && session, folder: text(record.cwd) });
    const base: EntryBase = {
      id: text(record.uuid) ?? digest(record),
      time: record.timestamp,
      reply: text(message.id),
      model: text(message.model) ?? null,
      usage: isFields(message.usage) ? message.usage : null,
      finish_reason: text(message.stop_reason) ?? null,
      // It logs "HEAD" for a detached head, and outside a repository.
      branch: record.gitBranch === "HEAD" ? null : (text(record.gitBranch) ?? null),
      undone: reading.undone,
    };
    if (type === "assistant")
      addChatMessage(out, { role: "assistant", content: message.content as string }, base);
    else readUserLine(record, message.content, id, base, reading);
    return true;
  },

  findUndone: () => new RewindFinder(),
};

/** New kinds of record keep coming. One is worth reporting only if it may hold something that was said. */
function isBookkeeping(record: Fields): boolean {
  const mayHoldSpeech = ["message", "content", "text", "prompt"].some((key) => record[key]);
  const isWellFormed = typeof record.type === "string" && Object.keys(record).length > 1;
  return BOOKKEEPING.has(String(record.type)) || (isWellFormed && !mayHoldSpeech);
}

function readTitle(record: Fields, { state, out }: Reading): void {
  // A summary line can describe another file. It is this one's if the line that it names is here.
  if (record.type === "summary") state[`title of ${record.leafUuid}`] = text(record.summary);
  const title =
    text(record.customTitle) ??
    (state.named ? undefined : (text(record.aiTitle) ?? state[`title of ${record.uuid}`]));
  if (record.customTitle) state.named = "by the user";
  if (title && state.session) out.thread({ id: state.session, title });
}

/** Such a line holds tool results, or what the user typed, or what Claude Code tells the model. */
function readUserLine(
  record: Fields,
  content: unknown,
  threadId: string,
  base: EntryBase,
  reading: Reading,
): void {
  const { out } = reading;
  const blocks = record.isMeta ? [] : list(content).filter((block) => block.type === "tool_result");
  const results = blocks.length > 0 ? readChatMessage({ role: "user", content: blocks }, "the message") : [];
  const idAt = (index: number): string => (index > 0 ? `${base.id} ${index}` : base.id);
  for (const [index, result] of results.entries()) {
    const output = wholeOutput(result.content, record, reading);
    out.add(Object.assign(result, base, { id: idAt(index), content: output }));
    if (!reading.state.remote && output.includes("To "))
      out.thread({ id: threadId, remote: ownRemote(PUSHED_TO.exec(output)?.[1], reading) });
  }

  const prompt = readPrompt(record, content);
  const own = { ...base, id: idAt(results.length) };
  // One notification can be logged both as an attachment and as a message.
  if (prompt.kind === "notification") {
    const id = digest("report", taskOf(content) ?? base.id, prompt.report);
    if (prompt.report) out.add({ ...own, id, role: "tool", name: "subagent", content: prompt.report });
  } else if (record.isMeta) return;
  else if (prompt.kind === "text") addUserMessage(out, prompt, own);
  else if (prompt.text) out.add({ ...own, role: "tool", name: "bash", content: prompt.text });
}

function taskOf(notification: unknown): string | undefined {
  return /<task-id>([^<]*)/.exec(blocksText(notification))?.[1];
}

/** The transcript has only a preview of a large output. The whole is in the session's folder beside it. */
function wholeOutput(preview: string, record: Fields, { path, state }: Reading): string {
  const named = SAVED_OUTPUT.exec(preview)?.[1];
  if (!named) return preview;
  const ofSubagent = /^(.*)[\\/]subagents[\\/]/.exec(path)?.[1];
  const session = /^[\w-]+$/.exec(state.session ?? "")?.[0] ?? "";
  const saved = readSideFile(ofSubagent ?? join(dirname(path), session), "tool-results", named);
  if (saved === undefined) {
    // The line has a longer start of a command's output than the preview does.
    const start = text(fields(record.toolUseResult).stdout) ?? "";
    return start.length > preview.length ? `${start}\n[The rest was in ${named}]` : preview;
  }
  const blocks = named.endsWith(".json") ? list(parseJson(saved)) : [];
  return blocks.length > 0 && blocks.every(({ type }) => type === "text") ? blocksText(blocks) : saved;
}

/** An agent also works on other repositories than its own, so a remote counts only if the folder has its name. */
function ownRemote(remote: string | undefined, { state }: Reading): string | undefined {
  if (!remote || !state.folder || plainName(projectName(remote)) !== plainName(projectName(state.folder)))
    return undefined;
  state.remote = "known";
  return remote;
}
