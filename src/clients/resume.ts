/** The command that resumes a conversation in each agent, by the agent's import format. `inProject` says
 *  whether the command must run in the project's folder. Codex finds the folder by itself. */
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

/** Returns the shell command that resumes a conversation in its agent, or undefined if there is none.
 *  `currentProject` is the project that the user is in. */
export function resumeCommand(
  { agent, conversation_id, project }: Resumable,
  currentProject: string | undefined,
): string | undefined {
  const resume = RESUME[agent ?? ""];
  // A subagent's conversation ("ID/agent-…") is resumed through its parent. An id with any other special
  // characters did not come from the agent.
  const id = /^(\w[\w-]*)(?:\/agent-.*)?$/.exec(conversation_id ?? "")?.[1];
  if (!resume || !id) return undefined;
  const isElsewhere = resume.inProject && project && project !== currentProject;
  return `${isElsewhere ? `cd ${quoteForShell(project)} && ` : ""}${resume.command} ${id}`;
}

function quoteForShell(text: string): string {
  return /^[\w/][\w./-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
