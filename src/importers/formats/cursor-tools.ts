import { type Fields, fields, list, text } from "../../core/fields.js";
import { parseJson } from "../../text/message-text.js";
import type { Entry } from "../format.js";

// Reads `toolFormerData`, the field of a message in which Cursor's editor keeps a tool call together with its
// result. Its values are JSON strings in some releases of Cursor, and plain values in others.

const FAILED = new Set<unknown>(["error", "cancelled", "rejected", "skipped"]);
/** The parameters that the editor adds to a call for its own use. */
const BOOKKEEPING = new Set(["parsingResult", "requestedSandboxPolicy", "noCodeblock", "cloudAgentEdit"]);

function decodeJson(value: unknown): unknown {
  return typeof value === "string" ? (parseJson(value) ?? value) : value;
}

/** Tells whether a call has finished. The arguments of an unfinished call may be incomplete. */
export function isFinished({ status, result }: Fields): boolean {
  return status === "completed" || FAILED.has(status) || (status === undefined && result !== undefined);
}

/** Returns the arguments of a call. `rawArgs` has them as the model wrote them, but newer releases usually
 *  leave it empty, and then they are rebuilt from `params`. */
export function argumentsOf(call: Fields): unknown {
  const rawArguments = text(call.rawArgs);
  if (rawArguments && rawArguments !== "{}") return rawArguments;
  const parameters = Object.entries(fields(decodeJson(call.params))).filter(
    ([name]) => !BOOKKEEPING.has(name),
  );
  const { finalTodos } = fields(decodeJson(call.result));
  // `params` lacks the to-do list and the text of an edit, so those are taken from other fields.
  return { ...Object.fromEntries(parameters), ...(finalTodos ? { todos: finalTodos } : editOf(call)) };
}

function editOf(call: Fields): Fields {
  const lines = list(fields(fields(call.additionalData).precomputedDiff).lines);
  const textWithoutLines = (type: string): string =>
    lines.flatMap((line) => (line.type === type ? [] : String(line.content ?? ""))).join("\n");
  return lines.length > 0
    ? { old_string: textWithoutLines("added"), new_string: textWithoutLines("removed") }
    : {};
}

/** Returns the result of a call. Cursor marks even a failed or rejected command as completed, so several
 *  fields are checked for an error. */
export function resultOf(call: Fields): Pick<Entry, "content" | "is_error"> {
  const result = decodeJson(call.result);
  const { output, contents, exitCode, exitCodeV2 = exitCode, rejected } = fields(result);
  const error = decodeJson(call.error);
  const exitLine = typeof exitCodeV2 === "number" && exitCodeV2 !== 0 ? `Exit code ${exitCodeV2}` : undefined;
  const outputText = [output, contents, result].find((value) => typeof value === "string");
  const reason = text(fields(error).clientVisibleErrorMessage) ?? text(error);
  const statuses = [call.status, fields(call.additionalData).status];
  return {
    content: [exitLine, reason, outputText ?? JSON.stringify(result ?? undefined)].filter(Boolean).join("\n"),
    is_error: exitLine !== undefined || rejected === true || statuses.some((status) => FAILED.has(status)),
  };
}
