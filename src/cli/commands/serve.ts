import { Command, Option } from "commander";
import { invalidArgument } from "../../core/errors.js";
import { absolutePath, findHome } from "../../core/home.js";
import { collectWhenIdle } from "../../core/idle.js";
import { log } from "../../core/log.js";
import type { ResultFormat } from "../../mcp/tool.js";
import type { Memory } from "../../memory.js";
import { wholeNumber } from "../options.js";
import { reloadOnHangUp, untilStopped } from "../signals.js";
import { withMemory } from "../with-memory.js";

interface ServeOptions {
  http?: boolean;
  host?: string;
  port?: number;
  auth: boolean;
  results: ResultFormat;
  captured?: string[] | true;
}

export const serve = new Command("serve")
  .summary("run the MCP server")
  .description(
    "Run the MCP server: on stdio, or with --http at /mcp, with the viewer at /. The first HTTP start prints a bearer token.",
  )
  .addOption(
    new Option("--results <format>", "json for programs, or compact text for models")
      .choices(["json", "text"])
      .default("json"),
  )
  .option("--http", "serve Streamable HTTP instead of stdio")
  .option("--host <address>", "the address to bind to (default: http.host, or 127.0.0.1)")
  .option(
    "--port <number>",
    "the port; 0 takes any free one (default: http.port, or 7337)",
    wholeNumber(0, 65_535),
  )
  .option("--no-auth", "ask for no token; on loopback only")
  .option(
    "--captured [folders...]",
    "tell the model not to record: hooks do it, or the server does while these folders are in capture.folders",
  )
  .action(async ({ http, captured, ...flags }: ServeOptions) => {
    if (http && captured)
      throw invalidArgument("--captured is for one client on stdio, and does not go with --http.");
    if (!http && (flags.host !== undefined || flags.port !== undefined || !flags.auth)) {
      throw invalidArgument("--host, --port and --no-auth go with --http.");
    }
    collectWhenIdle();
    // Nothing else records a captured client, so its server starts even without a model's key.
    const loading = { toRecord: captured !== undefined, onSwitchedOff: warnSwitchedOff };
    const load = async () =>
      (await import("../../core/config-file.js")).loadConfig(findHome().config, process.env, loading);
    const config = await load();
    const followSettings = (memory: Memory): void => {
      if (config.mesh.bot.enabled) reloadOnHangUp(async () => memory.reconfigure(await load()));
    };
    const folders = config.capture.folders.map(absolutePath);
    const watched =
      Array.isArray(captured) && captured.every((folder) => folders.includes(absolutePath(folder)));
    if (!http)
      return (await import("../../mcp/stdio.js")).serveOnStdio(
        config,
        { captured: captured === true || watched, results: flags.results },
        followSettings,
      );

    await withMemory(
      async (memory) => {
        followSettings(memory);
        const server = await (await import("../../web/server.js")).serveOnHttp(memory, {
          ...config.http,
          ...flags,
        });
        try {
          const token = flags.auth && (await memory.tokens.createFirst());
          const greeting = token ? `This bearer token is shown only once:\n${token}\n` : "";
          process.stderr.write(`${greeting}Carryover is listening on ${server.url}/mcp\n`);
          await untilStopped();
        } finally {
          await server.close();
        }
      },
      { config, background: true },
    );
  });

function warnSwitchedOff(section: string, variable: string): void {
  log(
    "warn",
    `The environment variable ${variable} is not set, so the "${section}" settings are not used. Run "carryover doctor" in a shell that has it.`,
  );
}
