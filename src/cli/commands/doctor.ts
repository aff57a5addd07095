import { Command } from "commander";
import type { Check } from "../checks.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report, table } from "../terminal.js";

export const doctor = new Command("doctor")
  .summary("find out why something does not work")
  .description(
    "Check Node, the settings, the archive, the server as each client starts it, and when each was last captured, and say how to mend what fails. Exits 1 on any failure.",
  )
  .addOption(jsonOption)
  .action(async (options: JsonOption) => {
    const checks = await (await import("../checks.js")).runChecks();
    const ok = checks.every((check) => check.ok);
    report(options, { ok, checks }, () =>
      table(checks.map((check) => [verdict(check), check.name, check.detail])),
    );
    if (!ok) process.exitCode = 1;
  });

function verdict({ ok, warning }: Check): string {
  if (!ok) return "FAILED";
  return warning ? "WARNING" : "ok";
}
