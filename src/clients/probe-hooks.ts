import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { type Client, type ClientName, findClient } from "./clients.js";
import { codexTrust, HOW_TO_TRUST } from "./codex-trust.js";
import { geminiTrustsFolder } from "./gemini-trust.js";
import { hookProcess } from "./hook-command.js";
import { eventsWithoutHook, type FoundHook, findHooks, type HookEvent, type HookSetup } from "./hooks.js";
import { causeOf, PROBE_TIMEOUT_MS } from "./probe-failure.js";
import { SettingsFile } from "./settings-file.js";

interface InstalledHook {
  client: Client;
  file: SettingsFile;
  event: HookEvent;
  hook: FoundHook;
}

const NO_BRIEFING = "so it gets no briefing";

/** For each client, a check of whether the client would really run an installed hook. A check throws if the
 *  user must fix something. It returns a note if the user has turned the hook off but conversations are still
 *  recorded. */
const CLIENT_CHECKS: Partial<Record<ClientName, (installed: InstalledHook) => string | undefined>> = {
  "claude-code"({ file }) {
    if (file.get(["disableAllHooks"]) !== true) return undefined;
    throw new Error(
      `disableAllHooks is set in ${file.path}, so conversations are not recorded. Remove that ` +
        "setting to record them.",
    );
  },

  codex({ client, file, event, hook }) {
    const config = new SettingsFile(client.config);
    // The setting's older name is codex_hooks.
    const enabled = config.get(["features", "hooks"]) ?? config.get(["features", "codex_hooks"]);
    if (enabled === false) return `Hooks are switched off in ${config.path}, ${NO_BRIEFING}.`;
    const trust = codexTrust(config, file.path, event, hook);
    if (trust === "trusted") return undefined;
    if (trust === "disabled")
      return `The ${event.name} hook is switched off in Codex's /hooks, so ${event.loss}.`;
    const reason = trust === "modified" ? "has changed since you trusted it" : "is not trusted yet";
    throw new Error(`The ${event.name} hook ${reason}, so Codex does not run it. ${HOW_TO_TRUST}`);
  },

  gemini({ file, hook }) {
    if (file.get(["hooksConfig", "enabled"]) === false)
      return `Hooks are switched off in ${file.path}, ${NO_BRIEFING}.`;
    const disabled = file.get(["hooksConfig", "disabled"]);
    if (Array.isArray(disabled) && disabled.includes(hook.settings.name ?? hook.command))
      return `The hook is switched off in ${file.path}, ${NO_BRIEFING}.`;
    if (geminiTrustsFolder(file, process.cwd())) return undefined;
    return (
      "It gets a briefing only in folders that you trust in Gemini CLI, and the current folder " +
      "is not one."
    );
  },
};

/** Checks a client's hooks, and runs each distinct hook command once. Throws if something must be fixed, and
 *  returns a note about any lesser problem. */
export async function probeHooks(name: ClientName): Promise<string | undefined> {
  const client = findClient(name);
  const setup = client.hooks;
  if (!setup) return undefined;
  const file = new SettingsFile(setup.path);
  const remedy = `Run "carryover install ${name}".`;

  const missing = eventsWithoutHook(file, setup);
  const missingText = `${file.path} has no hook for ${missing.map((event) => event.name).join(", ")}`;
  if (missing.some(({ records }) => records))
    throw new Error(`${missingText}, so conversations are not recorded in full. ${remedy}`);

  const installed = setup.events.flatMap((event) =>
    findHooks(file, event).map((hook) => ({ client, file, event, hook })),
  );
  const byCommand = new Map(installed.map(({ hook }) => [hook.command, hook]));
  for (const hook of byCommand.values()) {
    await runHook(setup, hook).catch((error: unknown) => {
      throw new Error(`The hook does not run: ${causeOf(error)}. ${remedy}`);
    });
  }
  const hookNotes = installed.map((installedHook) => CLIENT_CHECKS[name]?.(installedHook));
  const [firstMissing] = missing;
  const notes = [
    hookNotes.find(Boolean),
    firstMissing && `${missingText}, so ${firstMissing.loss}. ${remedy}`,
  ];
  return notes.filter(Boolean).join(" ") || undefined;
}

/** Runs a hook with an empty event, for which the hook records nothing. */
async function runHook(setup: HookSetup, { settings }: FoundHook): Promise<void> {
  const { command, args } = hookProcess(setup, settings);
  // NO_COLOR keeps PowerShell from adding colour codes to its errors.
  const env = { ...process.env, NO_COLOR: "1" };
  const running = promisify(execFile)(command, args, { env, timeout: PROBE_TIMEOUT_MS });
  // Writing fails if the hook does not start. That error is ignored, because the process's own error gives
  // the cause.
  running.child.stdin?.on("error", () => {}).end("{}");
  const { stderr } = await running;
  // A hook that has started always exits with 0, so a failure shows only in its error output.
  if (/^carryover: /m.test(stderr)) throw new Error(stderr);
}
