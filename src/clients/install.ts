import { constants, existsSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { editConfig, loadConfig } from "../core/config-file.js";
import { messageOf, PermanentError } from "../core/errors.js";
import { type Fields, fields } from "../core/fields.js";
import { absolutePath, type Home } from "../core/home.js";
import { MAIN } from "../core/package.js";
import { replaceFile } from "../core/replace-file.js";
import type { Client } from "./clients.js";
import { addHooks, eventsWithoutHook, hookCommand, hookGroup, removeHooks } from "./hooks.js";
import { jsonSyntax } from "./json-syntax.js";
import { SettingsFile } from "./settings-file.js";
import { tomlSyntax } from "./toml-syntax.js";

export const SERVER_NAME = "carryover";

export interface Change {
  path: string;
  text: string;
}

export interface Applied {
  path: string;
  /** Null for a file that is new. */
  backup: string | null;
}

/** What tells the server that the model need not record. */
function captureArguments({ hooks, transcripts }: Client): string[] {
  if (transcripts) return ["--captured", transcripts];
  return hooks ? ["--captured"] : [];
}

/** Every path is absolute, since a client's PATH may lead to another Node, and its variables to another
 *  archive. What the user added to an earlier entry stays. */
function serverEntry(client: Client, home: Home, capture: boolean, earlier: Fields = {}): Fields {
  const { url: _, ...kept } = earlier;
  return {
    ...kept,
    ...((client.typed || "type" in kept) && { type: "stdio" }),
    command: process.execPath,
    args: [MAIN, "serve", "--results", "text", ...(capture ? captureArguments(client) : [])],
    env: { ...fields(earlier.env), CARRYOVER_HOME: home.folder },
  };
}

/** What installing adds to each of the client's files. */
export function snippets(client: Client, home: Home, capture: boolean): Change[] {
  const syntax = client.config.endsWith(".toml") ? tomlSyntax : jsonSyntax;
  const server = syntax.set("", [client.key, SERVER_NAME], serverEntry(client, home, capture));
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

/** The files that installing would change. If any cannot be edited it throws, before one is written. */
export function planInstall(client: Client, home: Home, capture: boolean): Promise<Change[]> {
  return plan(client, home, capture, (earlier) => serverEntry(client, home, capture, earlier));
}

export function planUninstall(client: Client, home: Home): Promise<Change[]> {
  return plan(client, home, false, () => undefined);
}

async function plan(
  client: Client,
  home: Home,
  capture: boolean,
  entry: (earlier: Fields) => Fields | undefined,
): Promise<Change[]> {
  const servers = new SettingsFile(client.config);
  const place = [client.key, SERVER_NAME];
  servers.set(place, entry(fields(servers.get(place))));
  const files = new Set([servers]);
  const { hooks, transcripts } = client;
  if (hooks) {
    const file = hooks.path === servers.path ? servers : new SettingsFile(hooks.path);
    if (capture) addHooks(file, hooks, hookCommand(hooks, home));
    else removeHooks(file, hooks);
    files.add(file);
  }
  const changes = [...files].filter(({ changed }) => changed).map(({ path, text }) => ({ path, text }));
  return transcripts ? [...changes, ...(await switchFolder(home, transcripts, capture))] : changes;
}

async function switchFolder(home: Home, folder: string, on: boolean): Promise<Change[]> {
  const { folders } = (await loadConfig(home.config)).capture;
  const others = folders.filter((each) => absolutePath(each) !== folder);
  const wasOn = others.length < folders.length;
  if (on === wasOn) return [];
  const wanted = on ? [...others, folder] : others;
  const { source } = await editConfig(home.config, {
    "capture.folders": wanted.length > 0 ? wanted : undefined,
  });
  return [{ path: home.config, text: source }];
}

/** Backs each file up beside itself, and then replaces it. */
export async function applyChanges(changes: readonly Change[]): Promise<Applied[]> {
  const stamp = new Date().toISOString().replace(/\D/g, "");
  const applied: Applied[] = [];
  for (const { path, text } of changes) {
    const backup = existsSync(path) ? `${path}.${stamp}.bak` : null;
    try {
      if (backup) await copyFile(path, backup, constants.COPYFILE_EXCL);
      await replaceFile(path, text);
    } catch (error) {
      throw new PermanentError("forbidden", `Cannot write ${path} (${messageOf(error)}). It is unchanged.`, {
        cause: error,
      });
    }
    applied.push({ path, backup });
  }
  return applied;
}

/** The client's entry for Carryover, if it has one. */
export function installedEntry(client: Client): Fields | undefined {
  const entry = new SettingsFile(client.config).get([client.key, SERVER_NAME]);
  return entry === undefined ? undefined : fields(entry);
}

/** Whether the client was installed with capture, and lacks a hook that installing it again would add. */
export function lacksHooks(client: Client): boolean {
  const args = installedEntry(client)?.args;
  const captured = Array.isArray(args) && args.includes("--captured");
  if (!client.hooks || !captured) return false;
  return eventsWithoutHook(new SettingsFile(client.hooks.path), client.hooks).length > 0;
}
