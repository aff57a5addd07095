import { type Client, type ClientName, findClient } from "../clients/clients.js";
import { HOW_TO_TRUST } from "../clients/codex-trust.js";
import { type AppliedChange, applyChanges, planInstall, planUninstall } from "../clients/install.js";
import { findLauncher, upgradeWarning } from "../clients/launcher.js";
import { findHome } from "../core/home.js";

export interface InstallResult {
  client: ClientName;
  changed: AppliedChange[];
  notes: string[];
}

const DESKTOP_NOTES = [
  "Claude Desktop has no hooks and keeps no transcripts, so recording a turn makes the model type " +
    "it out again. It is cheaper to have it remember what matters, and now and then to run " +
    '"carryover import" on the export from Settings > Privacy.',
  "To make Claude use its memory, paste this into the personal preferences in its settings:",
  "  You have a long-term memory: the Carryover tools. When I refer to anything from earlier, " +
    "and before you say that you don't know something about me or my work, " +
    "call archive_search. When I state a lasting fact, preference or decision, call remember. " +
    "Call record_turn only when I ask you to save a conversation.",
];

/** What the user must do before each client will run the hook. Carryover never marks a hook or a folder as
 *  trusted on the user's behalf. */
const TRUST_NOTES: Partial<Record<ClientName, string>> = {
  codex:
    `Codex runs a hook only after you have trusted it, ` +
    `and asks again when its command changes. ${HOW_TO_TRUST}`,
  gemini:
    "Gemini CLI runs hooks only in folders that you trust. It asks when you first start it in a folder.",
};

const CODEX_REMOVAL_NOTE =
  "Codex identifies a trusted hook by its position in hooks.json. " +
  "If you had hooks of your own after Carryover's, trust them again with /hooks.";

const CLAUDE_WINDOWS_NOTE =
  "On Windows the hooks need Claude Code 2.1.139 or later, which runs them without a shell.";

function captureNotes(name: ClientName, { hooks, watched }: Client): (string | undefined)[] {
  if (!watched && !hooks) return [];
  const briefing = hooks ? " A hook starts each new conversation with a briefing." : "";
  const recording = watched
    ? `While a Carryover server runs, it records past and new conversations from ${watched.join(" and ")}.${briefing}`
    : "Its conversations are recorded by hooks, and each new one starts with a briefing.";
  const isClaudeCodeOnWindows = name === "claude-code" && process.platform === "win32";
  return [recording, isClaudeCodeOnWindows ? CLAUDE_WINDOWS_NOTE : TRUST_NOTES[name]];
}

export async function installClient(name: ClientName, capture: boolean): Promise<InstallResult> {
  const client = findClient(name);
  const changed = await applyChanges(await planInstall(client, findHome(), capture));
  const notes = [
    changed.length > 0
      ? `Restart ${client.title} to use Carryover.`
      : `${client.title} already has Carryover. Nothing was changed.`,
    ...(capture ? captureNotes(name, client) : []),
    ...(name === "claude-desktop" ? DESKTOP_NOTES : []),
    upgradeWarning(findLauncher()),
  ].filter((note) => note !== undefined);
  return { client: name, changed, notes };
}

export async function uninstallClient(name: ClientName): Promise<InstallResult> {
  const client = findClient(name);
  const changed = await applyChanges(await planUninstall(client, findHome()));
  const note =
    changed.length > 0
      ? `Carryover is out of ${client.title}. The archive stays.`
      : `${client.title} does not have Carryover.`;
  const codexHooksChanged = name === "codex" && changed.some(({ path }) => path === client.hooks?.path);
  return { client: name, changed, notes: codexHooksChanged ? [note, CODEX_REMOVAL_NOTE] : [note] };
}

export function describeInstall({ changed, notes }: InstallResult): string {
  const files = changed.map(({ path, backup }) =>
    backup ? `Changed ${path} (backup: ${backup})` : `Created ${path}`,
  );
  return [files.join("\n"), ...notes].filter(Boolean).join("\n\n");
}
