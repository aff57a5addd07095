import { existsSync } from "node:fs";
import * as prompts from "@clack/prompts";
import { CLIENT_NAMES, type ClientName, findClient } from "../../clients/clients.js";
import { lacksHooks } from "../../clients/install.js";
import { installedEntry } from "../../clients/server-entry.js";
import { editConfig, loadConfig } from "../../core/config-file.js";
import { saveConfig } from "../../core/config-history.js";
import { messageOf } from "../../core/errors.js";
import { findHome, type Home } from "../../core/home.js";
import { unique } from "../../core/lists.js";
import { describeImport } from "../describe-import.js";
import { localHistory, runImport } from "../run-import.js";
import { describeInstall, installClient, uninstallClient } from "../run-install.js";
import { prepareModels } from "../semantic-setup.js";
import { answer, Draft } from "./draft.js";
import { askBot, askExclusions, askLlm, askOtherSettings, askSemantic } from "./settings-steps.js";

/** A step that the wizard runs after the user has confirmed. `run` returns the message to show. */
interface Action {
  summary: string;
  run(): Promise<string>;
  /** Whether a failure of this action cancels all later actions. */
  isEssential?: boolean;
}

export async function runWizard(): Promise<void> {
  const home = findHome();
  const draft = new Draft(home.config, await loadConfig(home.config));
  prompts.intro(`Carryover, in ${home.folder}`);
  const clientActions = await askClients();
  await askExclusions(draft);
  const importActions = await askImport();
  await askSemantic(draft);
  await askLlm(draft);
  await draft.ask(
    "mesh.url",
    "A Meshtastic radio? tcp://HOST:4403, serial:///dev/ttyUSB0 or serial:COM3 (empty: none)",
  );
  if (draft.config.mesh.url) await askBot(draft);
  await askOtherSettings(draft);

  const actions = [...settingsActions(draft, home), ...clientActions, ...importActions];
  if (actions.length === 0) return prompts.outro("Nothing to change.");
  prompts.note(actions.map(({ summary }) => summary).join("\n"), "To be done");
  if (!(await answer(prompts.confirm({ message: "Go ahead?" })))) return prompts.cancel("Nothing was saved.");
  for (const action of actions) {
    try {
      prompts.log.success(await action.run());
    } catch (error) {
      prompts.log.error(messageOf(error));
      process.exitCode = 1;
      if (action.isEssential)
        return prompts.cancel(
          'Nothing else was done, since your excluded folders were not saved. Run "carryover setup" again.',
        );
    }
  }
  prompts.outro(
    process.exitCode ? "Done, except for what failed above." : 'Done. "carryover doctor" checks it all.',
  );
}

async function askClients(): Promise<Action[]> {
  const installed = new Map<ClientName, boolean>();
  const withoutHooks = new Set<ClientName>();
  for (const name of CLIENT_NAMES) {
    try {
      const client = findClient(name);
      installed.set(name, installedEntry(client) !== undefined);
      if (lacksHooks(client)) withoutHooks.add(name);
    } catch (error) {
      prompts.log.warn(messageOf(error));
    }
  }
  const readableClients = [...installed.keys()];
  const isPresent = (name: ClientName): boolean => existsSync(findClient(name).folder);
  const alreadyInstalled = readableClients.filter((name) => installed.get(name));
  const label = (name: ClientName): string => {
    const { title } = findClient(name);
    if (installed.get(name)) return `${title} (set up)`;
    return isPresent(name) ? `${title} (found)` : title;
  };
  const chosen = await answer(
    prompts.multiselect({
      message: "Which clients should use Carryover? (space chooses, enter goes on)",
      options: readableClients.map((value) => ({ value, label: label(value) })),
      initialValues: alreadyInstalled.length > 0 ? alreadyInstalled : readableClients.filter(isPresent),
      required: false,
    }),
  );
  return readableClients.flatMap((name): Action[] => {
    const { title } = findClient(name);
    const install = async (): Promise<string> => describeInstall(await installClient(name, true));
    const uninstall = async (): Promise<string> => describeInstall(await uninstallClient(name));
    if (!chosen.includes(name))
      return installed.get(name) ? [{ summary: `Take Carryover out of ${title}`, run: uninstall }] : [];
    if (!installed.get(name)) return [{ summary: `Add Carryover to ${title}`, run: install }];
    return withoutHooks.has(name) ? [{ summary: `Add Carryover's hooks to ${title}`, run: install }] : [];
  });
}

async function askImport(): Promise<Action[]> {
  const agents = unique(localHistory().map(({ agent }) => agent)).join(", ");
  if (!agents)
    prompts.log.info(
      "No agent's history is on this machine. " +
        "\"carryover import\" also takes ChatGPT's and Claude's exports.",
    );
  if (!agents || !(await answer(prompts.confirm({ message: `Import the history of ${agents}?` })))) return [];
  const run = async (): Promise<string> => {
    const result = await runImport([], false);
    return [describeImport(result), ...result.failures.map(({ path, error }) => `${path}: ${error}`)].join(
      "\n",
    );
  };
  return [{ summary: `Import the history of ${agents}`, run }];
}

function settingsActions(draft: Draft, home: Home): Action[] {
  const names = Object.keys(draft.changes);
  if (names.length === 0) return [];
  const run = async (): Promise<string> => {
    const { source, config } = await editConfig(home.config, draft.changes);
    if (names.some((name) => name.startsWith("semantic."))) await prepareModels(config, home);
    await saveConfig(home, source);
    return `Saved ${home.config}. Restart running servers to apply the change.`;
  };
  const summary = names.map((name) => `Set ${name}: ${draft.format(name) || "(unset)"}`).join("\n");
  // If the exclusions are not saved, the import and the clients would store the conversations that the user
  // has just asked to keep out.
  return [{ summary, run, isEssential: names.includes("capture.exclude") }];
}
