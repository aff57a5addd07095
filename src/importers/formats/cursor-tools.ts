import { type Fields, fields, list, text } from "../../core/fields.js";
import { parseJson } from "../../text/message-text.js";
import type { Entry } from "../format.js";

// Reads a bubble's `toolFormerData`, in which Cursor's editor keeps a call together with its result. Its fields
// hold JSON as text in some releases, and as values in others.

const FAILED = new Set<unknown>(["error", "cancelled", "rejected", "skipped"]);
/** What the editor adds to a call's parameters for its own use. */
const BOOKKEEPING = new Set(["parsingResult", "requestedSandboxPolicy", "noCodeblock", "cloudAgentEdit"]);

function decoded(value: unknown): unknown {
  return typeof value === "string" ? (parseJson(value) ?? value) : value;
}

/** The arguments of a call that has not finished may still be arriving. */
export function isFinished({ status, result }: Fields): boolean {
  return status === "completed" || FAILED.has(status) || (status === undefined && result !== undefined);
}

/** `rawArgs` is what the model wrote, which newer releases mostly leave empty. */
export function argumentsOf(call: Fields): unknown {
  const written = text(call.rawArgs);
  if (written && written !== "{}") return written;
  const given = Object.entries(fields(decoded(call.params))).filter(([name]) => !BOOKKEEPING.has(name));
  const { finalTodos } = fields(decoded(call.result));
  // The parameters lack the list of things to do and the text of an edit, which other fields have.
  return { ...Object.fromEntries(given), ...(finalTodos ? { todos: finalTodos } : editOf(call)) };
}

function editOf(call: Fields): Fields {
  const lines = list(fields(fields(call.additionalData).precomputedDiff).lines);
  const without = (type: string): string =>
    lines.flatMap((line) => (line.type === type ? [] : String(line.content ?? ""))).join("\n");
  return lines.length > 0 ? { old_string: without("added"), new_string: without("removed") } : {};
}

/** A command that failed or was refused counts as completed, so several fields have to be asked. */
export function resultOf(call: Fields): Pick<Entry, "content" | "is_error"> {
  const result = decoded(call.result);
  const { output, contents, exitCode, exitCodeV2 = exitCode, rejected } = fields(result);
  const error = decoded(call.error);
  const exitLine = typeof exitCodeV2 === "number" && exitCodeV2 !== 0 ? `Exit code ${exitCodeV2}` : undefined;
  const said = [output, contents, result].find((value) => typeof value === "string");
  const reason = text(fields(error).clientVisibleErrorMessage) ?? text(error);
  const statuses = [call.status, fields(call.additionalData).status];
  return {
    content: [exitLine, reason, said ?? JSON.stringify(result ?? undefined)].filter(Boolean).join("\n"),
    is_error: exitLine !== undefined || rejected === true || statuses.some((status) => FAILED.has(status)),
  };
}
