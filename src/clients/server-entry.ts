// Builds and reads Carryover's entry in a client's list of MCP servers.
import { type Fields, fields, text } from "../core/fields.js";
import type { Home } from "../core/home.js";
import type { Client } from "./clients.js";
import { findLauncher } from "./launcher.js";
import { SettingsFile } from "./settings-file.js";
import { neededVariables } from "./variables.js";

export const SERVER_NAME = "carryover";

/** The command in a server entry, independent of the client's layout for entries. */
export interface ServerCommand {
  command: string | undefined;
  args: string[];
  env: Fields;
}

/** Returns the `--captured` arguments. They tell the server that turns are captured automatically, so the
 *  model need not record them. */
function captureArguments({ hooks, watched = [] }: Client): string[] {
  return hooks || watched.length > 0 ? ["--captured", ...watched] : [];
}

/** Builds the server entry. All paths are absolute, because the client's PATH may lead to a different Node,
 *  and the client's environment may lead to a different archive. Fields that the user added to
 *  `existingEntry` are kept. */
export async function serverEntry(
  client: Client,
  home: Home,
  capture: boolean,
  existingEntry: Fields = {},
): Promise<Fields> {
  const { url: _, ...keptFields } = existingEntry;
  const { node, script } = findLauncher();
  const args = [script, "serve", "--results", "text", ...(capture ? captureArguments(client) : [])];
  const env = { ...serverCommand(client, existingEntry).env, CARRYOVER_HOME: home.folder };
  if (client.shape === "opencode")
    return { ...keptFields, type: "local", command: [node, ...args], environment: env };
  const isTyped = client.shape === "typed" || "type" in keptFields;
  const entry = { ...keptFields, ...(isTyped && { type: "stdio" }), command: node, args, env };
  if (!client.variables.forward) return entry;
  const names = await neededVariables(home);
  return names.length > 0 ? client.variables.forward(entry, names) : entry;
}

export function serverCommand({ shape }: Client, entry: Fields): ServerCommand {
  const [command, ...args] = [entry.command, entry.args ?? []].flat();
  const env = fields(shape === "opencode" ? entry.environment : entry.env);
  return { command: text(command), args: args.map(String), env };
}

/** Returns the client's entry for Carryover, or undefined if it has none. */
export function installedEntry(client: Client): Fields | undefined {
  const entry = new SettingsFile(client.config).get([client.key, SERVER_NAME]);
  return entry === undefined ? undefined : fields(entry);
}
