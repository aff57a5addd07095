import { type ExecFileOptions, execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, parse } from "node:path";
import { promisify } from "node:util";
import { parse as parseYaml } from "yaml";
import { loadConfig } from "../core/config-file.js";
import { messageOf, systemCode } from "../core/errors.js";
import { fields, list, text } from "../core/fields.js";
import type { Home } from "../core/home.js";
import { VERSION } from "../core/package.js";
import { parseJson } from "../text/message-text.js";
import { type Client, type ClientName, findClient, unwatchedFolders } from "./clients.js";
import { findLauncher, isShortLived } from "./launcher.js";
import { causeOf, PROBE_TIMEOUT_MS } from "./probe-failure.js";
import { probeHooks } from "./probe-hooks.js";
import { installedEntry, SERVER_NAME, serverCommand } from "./server-entry.js";
import { neededVariables, serverEnvironment } from "./variables.js";

// `carryover doctor` uses these checks to test that a client can start the server.

const REQUESTS = [
  {
    id: 1,
    method: "initialize",
    params: {
      protocolVersion: "2025-11-25",
      capabilities: {},
      clientInfo: { name: "carryover doctor", version: VERSION },
    },
  },
  { method: "notifications/initialized" },
  { id: 2, method: "tools/call", params: { name: "status" } },
];

/** Starts a server, calls its `status` tool, and returns the location of its archive. Throws if any step
 *  fails. */
export async function probeServer(
  command: string,
  args: readonly string[],
  options: ExecFileOptions = {},
): Promise<string> {
  const running = promisify(execFile)(command, args, {
    ...options,
    encoding: "utf8",
    timeout: PROBE_TIMEOUT_MS,
  });
  const input = REQUESTS.map((request) => `${JSON.stringify({ jsonrpc: "2.0", ...request })}\n`).join("");
  // Writing fails if the server does not start. That error is ignored, because the process's own error gives
  // the cause.
  running.child.stdin?.on("error", () => {}).end(input);
  const { stdout } = await running.catch((error: unknown) => {
    throw new Error(
      systemCode(error) === "ENOENT"
        ? `There is no program ${command}.`
        : `The server does not start: ${causeOf(error)}.`,
    );
  });
  const result = fields(list(stdout.split("\n").map(parseJson)).find(({ id }) => id === 2)?.result);
  const answer = text(list(result.content)[0]?.text) ?? "";
  // The result is YAML or JSON, depending on the server's flags. The YAML parser reads both.
  const { archive, error } = fields(parseYaml(answer));
  const location = text(fields(archive).location);
  if (location) return location;
  const failure = fields(error);
  throw new Error(
    text(failure.message) ?? "The server started, but did not answer a call of its status tool.",
  );
}

/** Tells whether a client's settings mention Carryover, even if they cannot be parsed. */
export function mentionsCarryover(name: ClientName): boolean {
  const { config } = findClient(name);
  return existsSync(config) && readFileSync(config, "utf8").includes(SERVER_NAME);
}

/** Starts the server in the way that the client would. Returns a description of the result, or undefined if
 *  the client has no entry for Carryover. */
export async function probeClient(name: ClientName, home: Home): Promise<string | undefined> {
  const client = findClient(name);
  const entry = installedEntry(client);
  if (!entry) return undefined;
  if (text(entry.url)) return `connects to ${entry.url}, which is not checked`;
  const { command = "(no command)", args, env: entryEnv } = serverCommand(client, entry);
  const env = serverEnvironment(client.variables, entry, entryEnv);
  const cwd = text(entry.cwd) ?? (name === "claude-desktop" ? parse(homedir()).root : process.cwd());
  await checkVariables(name, client, home, env);
  const paths = [command, ...args.slice(0, 1)].filter((path) => isAbsolute(path));
  let location: string;
  try {
    if (entry.disabled === true || entry.enabled === false)
      throw new Error(`Its entry in ${client.config} is switched off.`);
    const removed = paths.find((path) => isShortLived(path) && !existsSync(path));
    if (removed)
      throw new Error(`${removed} is gone: it was in a folder that an upgrade or a clean-up has removed.`);
    location = await probeServer(command, args, { env, cwd });
  } catch (error) {
    throw new Error(`${messageOf(error)} Run "carryover install ${name}" to write the entry again.`);
  }
  const sameArchive = location === home.archive || location.startsWith("postgres");
  const started = sameArchive ? "starts the server" : `starts the server, on another archive: ${location}`;
  const isCaptured = args.includes("--captured");
  const notes = [
    sameArchive ? await recordingNote(name, isCaptured, home) : undefined,
    isCaptured ? await probeHooks(name) : undefined,
    pathNote(name, paths),
  ].filter(Boolean);
  return notes.length > 0 ? `${started}. ${notes.join(" ")}` : started;
}

/** Returns a note if the client's conversations could be captured automatically but are not, as happens after
 *  an `install` by an earlier release. */
async function recordingNote(name: ClientName, isCaptured: boolean, home: Home): Promise<string | undefined> {
  const client = findClient(name);
  if (!client.hooks && !client.watched) return undefined;
  const remedy = `Run "carryover install ${name}" to have every turn captured.`;
  if (!isCaptured) return `Recording is left to its model. ${remedy}`;
  const missing = unwatchedFolders(client, await loadConfig(home.config));
  if (missing.length === 0) return undefined;
  return `Recording is left to its model, since capture.folders lacks ${missing.join(" and ")}. ${remedy}`;
}

/** Throws if the client would not pass the server an environment variable that Carryover's settings need.
 *  Starting the server does not test this, because with --captured it starts even without a model's API
 *  key. */
async function checkVariables(
  name: ClientName,
  client: Client,
  home: Home,
  env: NodeJS.ProcessEnv,
): Promise<void> {
  const withheld = (await neededVariables(home)).filter(
    (variable) => process.env[variable] && !env[variable],
  );
  if (withheld.length === 0) return;
  const remedy = client.variables.forward
    ? `Run "carryover install ${name}", which asks for each by its name.`
    : `Put the value in ${home.config}, or add it to the entry's env in ${client.config}.`;
  throw new Error(
    `${client.title} does not pass the server ${withheld.join(", ")}, which your settings need. ${remedy}`,
  );
}

/** Returns a note if an upgrade could remove one of the entry's paths. There is no note if `install` could
 *  not write a more stable path either. */
function pathNote(name: ClientName, paths: readonly string[]): string | undefined {
  const path = paths.find(isShortLived);
  if (!path || Object.values(findLauncher()).some(isShortLived)) return undefined;
  return `An upgrade can remove ${path}. Run "carryover install ${name}", which writes a lasting path.`;
}
