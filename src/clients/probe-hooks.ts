import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { type Client, type ClientName, findClient } from "./clients.js";
import { codexTrust, HOW_TO_TRUST } from "./codex-trust.js";
import { geminiTrustsFolder } from "./gemini-trust.js";
import { hookProcess } from "./hook-command.js";
import { eventsWithoutHook, type FoundHook, findHooks, type HookEvent, type HookSetup } from "./hooks.js";
import { causeOf, TIMEOUT_MILLISECONDS } from "./probe-failure.js";
import { SettingsFile } from "./settings-file.js";

interface InstalledHook {
  client: Client;
  file: SettingsFile;
  event: HookEvent;
  hook: FoundHook;
}

const UNBRIEFED = "so it gets no briefing";

/** Whether each client would run a hook that is in its settings. A check throws what the user must mend. It
 *  returns a remark if the user has chosen to do without the hook and conversations are still recorded. */
const CLIENT_CHECKS: Partial<Record<ClientName, (installed: InstalledHook) => string | undefined>> = {
  "claude-code"({ file }) {
    if (file.get(["disableAllHooks"]) !== true) return undefined;
    throw new Error(`disableAllHooks is set in ${file.path}, so conversations are not recorded.`);
  },

  codex({ client, file, event, hook }) {
    const config = new SettingsFile(client.config);
    // The setting's older name is codex_hooks.
    const enabled = config.get(["features", "hooks"]) ?? config.get(["features", "codex_hooks"]);
    if (enabled === false) return `Hooks are switched off in ${config.path}, ${UNBRIEFED}.`;
    const trust = codexTrust(config, file.path, event, hook);
    if (trust === "trusted") return undefined;
    if (trust === "disabled")
      return `The ${event.name} hook is switched off in Codex's /hooks, so ${event.loss}.`;
    const reason = trust === "modified" ? "has changed since you trusted it" : "is not trusted yet";
    throw new Error(`The ${event.name} hook ${reason}, so Codex does not run it. ${HOW_TO_TRUST}`);
  },

  gemini({ file, hook }) {
    if (file.get(["hooksConfig", "enabled"]) === false)
      return `Hooks are switched off in ${file.path}, ${UNBRIEFED}.`;
    const disabled = file.get(["hooksConfig", "disabled"]);
    if (Array.isArray(disabled) && disabled.includes(hook.settings.name ?? hook.command))
      return `The hook is switched off in ${file.path}, ${UNBRIEFED}.`;
    if (geminiTrustsFolder(file, process.cwd())) return undefined;
    return "It gets a briefing only in folders that you trust in Gemini CLI, and the current folder is not one.";
  },
};

/** Checks a client's hooks, and runs one. Throws what is wrong, and returns what is only worth knowing. */
export async function probeHooks(name: ClientName): Promise<string | undefined> {
  const client = findClient(name);
  const setup = client.hooks;
  if (!setup) return undefined;
  const file = new SettingsFile(setup.path);
  const remedy = `Run "carryover install ${name}".`;

  const missing = eventsWithoutHook(file, setup);
  const absence = `${file.path} has no hook for ${missing.map((event) => event.name).join(", ")}`;
  if (missing.some(({ records }) => records))
    throw new Error(`${absence}, so conversations are not recorded in full. ${remedy}`);

  const installed = setup.events.flatMap((event) =>
    findHooks(file, event).map((hook) => ({ client, file, event, hook })),
  );
  const byCommand = new Map(installed.map(({ hook }) => [hook.command, hook]));
  for (const hook of byCommand.values()) {
    await runHook(setup, hook).catch((error: unknown) => {
      throw new Error(`The hook does not run: ${causeOf(error)}. ${remedy}`);
    });
  }
  const remarks = installed.map((each) => CLIENT_CHECKS[name]?.(each));
  const [lacking] = missing;
  const all = [remarks.find(Boolean), lacking && `${absence}, so ${lacking.loss}. ${remedy}`];
  return all.filter(Boolean).join(" ") || undefined;
}

/** The event is an empty one, at which the hook records nothing. */
async function runHook(setup: HookSetup, { settings }: FoundHook): Promise<void> {
  const { command, args } = hookProcess(setup, settings);
  // PowerShell would colour its errors.
  const env = { ...process.env, NO_COLOR: "1" };
  const running = promisify(execFile)(command, args, { env, timeout: TIMEOUT_MILLISECONDS });
  // A hook that fails to start reads nothing, and its exit tells why.
  running.child.stdin?.on("error", () => {}).end("{}");
  const { stderr } = await running;
  // Once it has started, a hook exits 0 whatever goes wrong.
  if (/^carryover: /m.test(stderr)) throw new Error(stderr);
}
