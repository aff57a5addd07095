/** By the format that a conversation was imported in: how its agent opens it again, and whether that must
 *  be run in the project's folder. Codex finds the folder by itself. */
const RESUME: Record<string, { command: string; inProject: boolean }> = {
  "claude-code": { command: "claude --resume", inProject: true },
  codex: { command: "codex resume", inProject: false },
  gemini: { command: "gemini --resume", inProject: true },
  pi: { command: "pi --session", inProject: true },
};

export interface Resumable {
  agent?: string | undefined;
  conversation_id: string | null;
  project: string | null;
}

/** The shell command that resumes a conversation in its agent, or undefined if there is none. `current` is
 *  the project that the user is in. */
export function resumeCommand(
  { agent, conversation_id, project }: Resumable,
  current: string | undefined,
): string | undefined {
  const resume = RESUME[agent ?? ""];
  // A subagent's conversation is opened through its parent. An id with other characters is not the agent's own.
  const id = /^(\w[\w-]*)(?:\/agent-.*)?$/.exec(conversation_id ?? "")?.[1];
  if (!resume || !id) return undefined;
  const elsewhere = resume.inProject && project && project !== current;
  return `${elsewhere ? `cd ${shellWord(project)} && ` : ""}${resume.command} ${id}`;
}

function shellWord(text: string): string {
  return /^[\w/][\w./-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
