import { Command } from "commander";
import { invalidArgument } from "../../core/errors.js";

export const setup = new Command("setup")
  .summary("set Carryover up, or change its settings, step by step")
  .description(
    "Choose clients, import history and edit the settings in an interactive wizard. Nothing is " +
      "saved until you confirm it.",
  )
  .action(async () => {
    if (!process.stdin.isTTY || !process.stdout.isTTY)
      throw invalidArgument(
        'setup needs a terminal. In a script, use "carryover install CLIENT" and "carryover import".',
      );
    await (await import("../wizard/wizard.js")).runWizard();
  });
