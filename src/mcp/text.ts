import { stringify } from "yaml";
import type { Expansion } from "../archive/expand.js";
import { entry, speakerLabel } from "../archive/message-lines.js";
import type { SessionsPage, SessionView } from "../archive/sessions.js";
import { projectName } from "../core/project.js";
import type { ToolCall } from "../core/types.js";
import { oneLine, plural } from "../text/fit.js";

// These functions render tool results as compact text, for `serve --results text`. Search results are
// rendered in src/search instead, because the number of hits depends on the size of their text.

/** Renders any result as YAML, one field a line. Null fields and an empty list of warnings are left out. */
export function fieldsText(result: object): string {
  const fields = Object.entries(result).filter(
    ([name, value]) => value !== null && value !== undefined && !(name === "warnings" && value.length === 0),
  );
  const options = { lineWidth: 0, indent: 1, indentSeq: false, aliasDuplicateObjects: false };
  return fields.length > 0 ? stringify(Object.fromEntries(fields), options).trimEnd() : "";
}

/** Renders the fields, a blank line, and then the body unchanged. */
export function fieldsAndBody(fields: object, body: string | undefined): string {
  return [fieldsText(fields), body].filter(Boolean).join("\n\n");
}

export function expansionText(expansion: Expansion): string {
  const { content, tool_calls = [], children = [], kind: _, usage: __, ...fields } = expansion;
  const childLines = children.map((child) => {
    if (!("role" in child))
      return entry(`${child.id}, ${plural(child.message_count, "message")}`, child.content);
    const text = [child.content, ...(child.tool_calls ?? []).map(callLine)].filter(Boolean).join("\n");
    return entry(`${child.id} ${speakerLabel(child)}`, child.continues ? `${text} …` : text);
  });
  const body = [content, ...tool_calls.map(callLine), childLines.join("\n")].filter(Boolean).join("\n\n");
  return fieldsAndBody(fields, body);
}

function callLine({ function: call }: ToolCall): string {
  return `called ${call.name}: ${call.arguments}`;
}

export function sessionsText({ sessions, next_cursor }: SessionsPage): string {
  if (sessions.length === 0) return "No sessions.";
  return [...sessions.map(sessionText), fieldsText({ next_cursor })].filter(Boolean).join("\n");
}

function sessionText(session: SessionView): string {
  const { title, project, branch, one_line, summary, decisions = [], files = [] } = session;
  const header = [
    session.id,
    `${session.started_at.slice(0, 10)}, ${session.age}`,
    [project && projectName(project), branch].filter(Boolean).join(" on "),
    title,
    `${plural(session.message_count, "message")}${session.open ? ", open" : ""}`,
    `conversation ${session.conversation_id}`,
    session.parent_conversation_id && `child of ${session.parent_conversation_id}`,
  ];
  const repeatsTitle = one_line?.startsWith(title.replace(/…$/, ""));
  const description = summary || (repeatsTitle ? undefined : one_line);
  return [
    `# ${oneLine(header.filter(Boolean).join(" | "))}`,
    description && entry("summary", description),
    ...decisions.map((decision) => entry("decision", decision)),
    files.length > 0 && entry("files", files.join(", ")),
  ]
    .filter(Boolean)
    .join("\n");
}
