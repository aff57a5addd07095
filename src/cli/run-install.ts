import { type ClientName, findClient } from "../clients/clients.js";
import { type Applied, applyChanges, planInstall, planUninstall } from "../clients/install.js";
import { findHome } from "../core/home.js";

export interface InstallResult {
  client: ClientName;
  changed: Applied[];
  notes: string[];
}

const DESKTOP_NOTES = [
  'Claude Desktop has no hooks and keeps no transcripts, so recording a turn makes the model type it out again. It is cheaper to have it remember what matters, and now and then to run "carryover import" on the export from Settings > Privacy.',
  "To make Claude use its memory, paste this into the personal preferences in its settings:",
  "  You have a long-term memory: the Carryover tools. When I refer to anything from earlier, and before you say that you don't know something about me or my work, call archive_search. When I state a lasting fact, preference or decision, call remember. Call record_turn only when I ask you to save a conversation.",
];

export async function installClient(name: ClientName, capture: boolean): Promise<InstallResult> {
  const client = findClient(name);
  const changed = await applyChanges(await planInstall(client, findHome(), capture));
  const notes = [
    changed.length > 0
      ? `Restart ${client.title} to use Carryover.`
      : `${client.title} already has Carryover. Nothing was changed.`,
    capture &&
      client.hooks &&
      "Its conversations are recorded by hooks, and each new one starts with a briefing.",
    capture &&
      client.transcripts &&
      `Running servers record its conversations, past ones too, from ${client.transcripts}.`,
    ...(name === "claude-desktop" ? DESKTOP_NOTES : []),
  ];
  return { client: name, changed, notes: notes.flatMap((note) => note || []) };
}

export async function uninstallClient(name: ClientName): Promise<InstallResult> {
  const client = findClient(name);
  const changed = await applyChanges(await planUninstall(client, findHome()));
  const note =
    changed.length > 0
      ? `Carryover is out of ${client.title}. The archive stays.`
      : `${client.title} does not have Carryover.`;
  return { client: name, changed, notes: [note] };
}

export function describeInstall({ changed, notes }: InstallResult): string {
  const files = changed.map(({ path, backup }) =>
    backup ? `Changed ${path} (backup: ${backup})` : `Created ${path}`,
  );
  return [files.join("\n"), ...notes].filter(Boolean).join("\n\n");
}
