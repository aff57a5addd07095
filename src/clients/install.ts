import { constants, existsSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { editConfig, loadConfig } from "../core/config-file.js";
import { messageOf, PermanentError } from "../core/errors.js";
import { type Fields, fields } from "../core/fields.js";
import { absolutePath, type Home } from "../core/home.js";
import { replaceFile } from "../core/replace-file.js";
import { type Client, unwatchedFolders } from "./clients.js";
import { hookCommand } from "./hook-command.js";
import { addHooks, eventsWithoutHook, hookGroup, removeHooks } from "./hooks.js";
import { jsonSyntax } from "./json-syntax.js";
import { installedEntry, SERVER_NAME, serverCommand, serverEntry } from "./server-entry.js";
import { SettingsFile } from "./settings-file.js";
import { tomlSyntax } from "./toml-syntax.js";

/** A settings file and the text to write to it. */
export interface Change {
  path: string;
  text: string;
}

export interface AppliedChange {
  path: string;
  /** The path of the backup, or null if the file did not exist before. */
  backup: string | null;
}

/** Returns the text that installing would add to each of the client's files, for the user to paste by
 *  hand. */
export async function installSnippets(client: Client, home: Home, capture: boolean): Promise<Change[]> {
  const syntax = client.config.endsWith(".toml") ? tomlSyntax : jsonSyntax;
  const server = syntax.set("", [client.key, SERVER_NAME], await serverEntry(client, home, capture));
  const { hooks } = client;
  if (!hooks || !capture) return [{ path: client.config, text: server }];
  const command = hookCommand(hooks, home);
  const groups = Object.fromEntries(
    hooks.events.map((event) => [event.name, [hookGroup(hooks, event, command)]]),
  );
  if (hooks.path === client.config)
    return [{ path: client.config, text: syntax.set(server, ["hooks"], groups) }];
  return [
    { path: client.config, text: server },
    { path: hooks.path, text: jsonSyntax.set("", ["hooks"], groups) },
  ];
}

/** Returns the new text of each file that installing would change, and writes nothing. Throws if any of the
 *  files cannot be edited safely. */
export function planInstall(client: Client, home: Home, capture: boolean): Promise<Change[]> {
  return plan(client, home, capture, (existingEntry) => serverEntry(client, home, capture, existingEntry));
}

export function planUninstall(client: Client, home: Home): Promise<Change[]> {
  return plan(client, home, false, async () => undefined);
}

async function plan(
  client: Client,
  home: Home,
  capture: boolean,
  buildEntry: (existingEntry: Fields) => Promise<Fields | undefined>,
): Promise<Change[]> {
  const servers = new SettingsFile(client.config);
  const entryPath = [client.key, SERVER_NAME];
  servers.set(entryPath, await buildEntry(fields(servers.get(entryPath))));
  const files = new Set([servers]);
  const { hooks, watched } = client;
  if (hooks) {
    const file = hooks.path === servers.path ? servers : new SettingsFile(hooks.path);
    if (capture) addHooks(file, hooks, hookCommand(hooks, home));
    else removeHooks(file, hooks);
    files.add(file);
  }
  const changes = [...files].filter(({ changed }) => changed).map(({ path, text }) => ({ path, text }));
  return watched ? [...changes, ...(await planCaptureFolders(client, home, capture))] : changes;
}

/** Returns the change to config.yaml that adds the client's transcript folders to `capture.folders`, or
 *  removes them. A folder is added even if it does not exist yet, because from now on the model is told not
 *  to record turns itself. */
async function planCaptureFolders(client: Client, home: Home, isEnabled: boolean): Promise<Change[]> {
  const config = await loadConfig(home.config);
  const { folders } = config.capture;
  const newFolders = isEnabled
    ? [...folders, ...unwatchedFolders(client, config)]
    : folders.filter((folder) => !client.watched?.includes(absolutePath(folder)));
  if (newFolders.length === folders.length) return [];
  const { source } = await editConfig(home.config, {
    "capture.folders": newFolders.length > 0 ? newFolders : undefined,
  });
  return [{ path: home.config, text: source }];
}

/** Writes the changes. Each existing file is first copied to a backup in the same folder. */
export async function applyChanges(changes: readonly Change[]): Promise<AppliedChange[]> {
  const stamp = new Date().toISOString().replace(/\D/g, "");
  const applied: AppliedChange[] = [];
  for (const { path, text } of changes) {
    const backup = existsSync(path) ? `${path}.${stamp}.bak` : null;
    try {
      if (backup) await copyFile(path, backup, constants.COPYFILE_EXCL);
      await replaceFile(path, text);
    } catch (error) {
      throw new PermanentError(
        "forbidden",
        `Cannot write ${path} (${messageOf(error)}). The file is unchanged. Check that you can ` +
          "write to it and to its folder, and try again.",
        { cause: error },
      );
    }
    applied.push({ path, backup });
  }
  return applied;
}

/** Tells whether the client was installed with capture but lacks a hook that installing again would add. */
export function lacksHooks(client: Client): boolean {
  const { args } = serverCommand(client, installedEntry(client) ?? {});
  if (!client.hooks || !args.includes("--captured")) return false;
  return eventsWithoutHook(new SettingsFile(client.hooks.path), client.hooks).length > 0;
}
