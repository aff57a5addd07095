import { Command } from "commander";
import type { Check } from "../checks.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report, table } from "../terminal.js";

export const doctor = new Command("doctor")
  .summary("find out why something does not work")
  .description(
    "Check Node, the settings and the archive, start the server the way each client does, and " +
      "show when each client's conversations were last recorded. Each failure comes with advice on " +
      "how to fix it. The exit code is 1 if any check fails.",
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
