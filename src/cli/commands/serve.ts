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
    "Run the MCP server on stdio. With --http, serve MCP at /mcp and the web viewer at / instead. " +
      "The first start with --http prints a bearer token.",
  )
  .addOption(
    new Option(
      "--results <format>",
      "the format of tool results: json for programs, or compact text for models",
    )
      .choices(["json", "text"])
      .default("json"),
  )
  .option("--http", "serve Streamable HTTP instead of stdio")
  .option(
    "--host <address>",
    "with --http, the address to listen on (default: the setting http.host, or 127.0.0.1)",
  )
  .option(
    "--port <number>",
    "with --http, the port to listen on; 0 picks any free port (default: the setting http.port, " +
      "or 7337)",
    wholeNumber(0, 65_535),
  )
  .option(
    "--no-auth",
    "with --http, accept requests without a token; this is allowed only on a loopback address",
  )
  .option(
    "--captured [folders...]",
    "tell the model not to record turns, because hooks record them; if folders are given, this " +
      "applies only while all of them are in the setting capture.folders",
  )
  .action(async ({ http, captured, ...flags }: ServeOptions) => {
    if (http && captured)
      throw invalidArgument(
        "--captured is for one client on stdio, and does not go with --http. Remove one of the two " +
          "options.",
      );
    if (!http && (flags.host !== undefined || flags.port !== undefined || !flags.auth)) {
      throw invalidArgument(
        "--host, --port and --no-auth go with --http. Add --http, or remove these options.",
      );
    }
    collectWhenIdle();
    // With --captured, this server may be the only process that records the client's conversations. It must
    // therefore start even if a variable such as the LLM's key is missing.
    const loadOptions = { toRecord: captured !== undefined, onSwitchedOff: warnSwitchedOff };
    const load = async () =>
      (await import("../../core/config-file.js")).loadConfig(findHome().config, process.env, loadOptions);
    const config = await load();
    const enableReload = (memory: Memory): void => {
      if (config.mesh.bot.enabled) reloadOnHangUp(async () => memory.reconfigure(await load()));
    };
    const folders = config.capture.folders.map(absolutePath);
    const isWatched =
      Array.isArray(captured) && captured.every((folder) => folders.includes(absolutePath(folder)));
    if (!http)
      return (await import("../../mcp/stdio.js")).serveOnStdio(
        config,
        { captured: captured === true || isWatched, results: flags.results },
        enableReload,
      );

    await withMemory(
      async (memory) => {
        enableReload(memory);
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
    `The environment variable ${variable} is not set, so the "${section}" settings are not used. ` +
      'Run "carryover doctor" in a shell that has the variable.',
  );
}
