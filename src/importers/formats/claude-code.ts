import { dirname, join } from "node:path";
import { blocksText, readChatMessage } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { normalizeProjectName, projectName } from "../../core/project.js";
import { parseJson } from "../../text/message-text.js";
import { addChatMessage, addUserMessage, type EntryBase } from "../entries.js";
import type { Format, ReadContext } from "../format.js";
import { readSideFile } from "../side-files.js";
import { readPrompt } from "./claude-code-prompts.js";
import { RewindFinder, watchForRewind } from "./claude-code-rewinds.js";

/** The types of bookkeeping records that contain text. Other bookkeeping is recognized by having no text. */
const BOOKKEEPING = new Set(["system", "progress", "queue-operation", "attachment"]);
/** Matches the notice that replaces a large tool output, and captures the path after "saved to:". */
const SAVED_OUTPUT = /^\s*<persisted-output>\s*[^\n]*?saved to: ([^\n]+)/;
/** Matches the first line that `git push` prints, such as "To github.com:me/app.git", and captures the
 *  remote. */
const PUSHED_TO = /^To ((?:\w+:\/\/)?[\w.@-]+[:/][\w./-]+)$/m;

/** The format of Claude Code's session logs, in which each line is a message or a bookkeeping record. */
export const claudeCode: Format = {
  name: "claude-code",

  recognizes: (record) =>
    (typeof record.sessionId === "string" &&
      ("parentUuid" in record || "uuid" in record || record.type === "queue-operation")) ||
    "leafUuid" in record ||
    record.type === "file-history-snapshot",

  read(record, context) {
    const { state, sink } = context;
    const { type } = record;
    const session = text(record.sessionId) ?? state.session;
    state.session = session;
    watchForRewind(record, context);
    readTitle(record, context);
    if (type === "pr-link" && session)
      sink.thread({
        id: session,
        remote: remoteIfFolderMatches(text(record.prUrl)?.replace(/\/pull\/.*/, ""), context),
      });

    const attachment = fields(record.attachment);
    const isQueued = attachment.type === "queued_command";
    if (type !== "user" && type !== "assistant" && !isQueued) return isBookkeeping(record);
    const message = isQueued ? { content: attachment.prompt } : record.message;
    if (!session || !isFields(message)) return false;
    if (record.isCompactSummary || record.isApiErrorMessage || message.model === "<synthetic>") return true;

    const agent = record.isSidechain ? (text(record.agentId) ?? "side") : undefined;
    const id = agent ? `${session}/agent-${agent}` : session;
    state.folder ??= text(record.cwd);
    sink.thread({ id, parent_id: agent && session, folder: text(record.cwd) });
    const base: EntryBase = {
      id: text(record.uuid) ?? shortHash(record),
      time: record.timestamp,
      reply: text(message.id),
      model: text(message.model) ?? null,
      usage: isFields(message.usage) ? message.usage : null,
      finish_reason: text(message.stop_reason) ?? null,
      // Claude Code logs the branch "HEAD" for a detached head, and outside a repository.
      branch: record.gitBranch === "HEAD" ? null : (text(record.gitBranch) ?? null),
      undone: context.undone,
    };
    if (type === "assistant")
      addChatMessage(sink, { role: "assistant", content: message.content as string }, base);
    else readUserLine(record, message.content, id, base, context);
    return true;
  },

  findUndone: () => new RewindFinder(),
};

/** Tells whether a record can be skipped silently. Claude Code keeps adding record types, so an unknown type
 *  is reported only if it may hold a message. */
function isBookkeeping(record: Fields): boolean {
  const mayHoldMessage = ["message", "content", "text", "prompt"].some((key) => record[key]);
  const isWellFormed = typeof record.type === "string" && Object.keys(record).length > 1;
  return BOOKKEEPING.has(String(record.type)) || (isWellFormed && !mayHoldMessage);
}

function readTitle(record: Fields, { state, sink }: ReadContext): void {
  // A summary record can describe another file. Its text becomes this session's title only when the record
  // that its `leafUuid` names turns up in this file.
  if (record.type === "summary") state[`title of ${record.leafUuid}`] = text(record.summary);
  const title =
    text(record.customTitle) ??
    (state.named ? undefined : (text(record.aiTitle) ?? state[`title of ${record.uuid}`]));
  if (record.customTitle) state.named = "by the user";
  if (title && state.session) sink.thread({ id: state.session, title });
}

/** Reads a record with the user's role, which may hold tool results, typed text, or Claude Code's own
 *  notices. */
function readUserLine(
  record: Fields,
  content: unknown,
  threadId: string,
  base: EntryBase,
  context: ReadContext,
): void {
  const { sink } = context;
  const blocks = record.isMeta ? [] : list(content).filter((block) => block.type === "tool_result");
  const results = blocks.length > 0 ? readChatMessage({ role: "user", content: blocks }, "the message") : [];
  const idAt = (index: number): string => (index > 0 ? `${base.id} ${index}` : base.id);
  for (const [index, result] of results.entries()) {
    const output = readFullOutput(result.content, record, context);
    sink.add(Object.assign(result, base, { id: idAt(index), content: output }));
    if (!context.state.remote && output.includes("To "))
      sink.thread({ id: threadId, remote: remoteIfFolderMatches(PUSHED_TO.exec(output)?.[1], context) });
  }

  const prompt = readPrompt(record, content);
  const promptBase = { ...base, id: idAt(results.length) };
  // A notification can be logged twice, as an attachment and as a message, so its id is made from its
  // content.
  if (prompt.kind === "notification") {
    const id = shortHash("report", taskOf(content) ?? base.id, prompt.report);
    if (prompt.report)
      sink.add({ ...promptBase, id, role: "tool", name: "subagent", content: prompt.report });
  } else if (record.isMeta) return;
  else if (prompt.kind === "text") addUserMessage(sink, prompt, promptBase);
  else if (prompt.text) sink.add({ ...promptBase, role: "tool", name: "bash", content: prompt.text });
}

function taskOf(notification: unknown): string | undefined {
  return /<task-id>([^<]*)/.exec(blocksText(notification))?.[1];
}

/** Returns the full text of a tool output. The transcript has only a preview of a large output, and the full
 *  text is in the session's folder beside the transcript. */
function readFullOutput(preview: string, record: Fields, { path, state }: ReadContext): string {
  const savedPath = SAVED_OUTPUT.exec(preview)?.[1];
  if (!savedPath) return preview;
  const parentSessionFolder = /^(.*)[\\/]subagents[\\/]/.exec(path)?.[1];
  const session = /^[\w-]+$/.exec(state.session ?? "")?.[0] ?? "";
  const saved = readSideFile(parentSessionFolder ?? join(dirname(path), session), "tool-results", savedPath);
  if (saved === undefined) {
    // The saved file is missing, but the record may have more of the command's output than the preview has.
    const stdout = text(fields(record.toolUseResult).stdout) ?? "";
    return stdout.length > preview.length ? `${stdout}\n[The rest was in ${savedPath}]` : preview;
  }
  const blocks = savedPath.endsWith(".json") ? list(parseJson(saved)) : [];
  return blocks.length > 0 && blocks.every(({ type }) => type === "text") ? blocksText(blocks) : saved;
}

/** Returns the remote if its repository has the same name as the working folder. The name is checked because
 *  an agent also pushes to repositories other than its own. */
function remoteIfFolderMatches(remote: string | undefined, { state }: ReadContext): string | undefined {
  if (
    !remote ||
    !state.folder ||
    normalizeProjectName(projectName(remote)) !== normalizeProjectName(projectName(state.folder))
  )
    return undefined;
  state.remote = "known";
  return remote;
}
