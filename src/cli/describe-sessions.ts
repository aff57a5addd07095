import type { SessionsPage, SessionView } from "../archive/sessions.js";
import { resumeCommand } from "../clients/resume.js";
import { currentProject } from "../core/project.js";
import { plural } from "../text/fit.js";
import { footer, heading } from "./layout.js";

/** Formats a list of sessions for a terminal, with each session's title and how to read or resume it. */
export function describeSessions({ sessions, next_cursor }: SessionsPage): string {
  if (sessions.length === 0) return "No sessions.";
  const project = currentProject();
  const more = next_cursor ? [`For more, add --cursor ${next_cursor}`] : [];
  return [...sessions.map((session) => describeSession(session, project)), ...more].join("\n");
}

function describeSession(session: SessionView, project: string | undefined): string {
  const { id, title, message_count, conversation_id } = session;
  const hint = resumeCommand(session, project) ?? `${plural(message_count, "message")} in ${conversation_id}`;
  return [heading(title, session), ...footer([id, hint])].join("\n");
}
