import { Command } from "commander";
import { messageOf } from "../../core/errors.js";
import { findHome } from "../../core/home.js";
import { collectWhenIdle } from "../../core/idle.js";
import type { Memory } from "../../memory.js";
import { wholeNumber } from "../options.js";
import { untilStopped } from "../signals.js";

interface Options {
  upstream: string;
  port: number;
  window?: number;
}

function report(line: string): void {
  process.stderr.write(`${line}\n`);
}

export const proxy = new Command("proxy")
  .summary("run a proxy that keeps chats within the model's context window")
  .description(
    "Run an OpenAI-compatible proxy on 127.0.0.1, between a chat client and a model's server. The " +
      "proxy records each conversation, and compacts any conversation that outgrows the model's " +
      "context window.",
  )
  .requiredOption("--upstream <url>", "the URL of the model's server, such as http://localhost:11434/v1")
  .option("--port <number>", "the port to listen on; 0 picks any free port", wholeNumber(0, 65_535), 7338)
  .option(
    "--window <tokens>",
    "the size of the model's context window (default: taken from the settings, or asked of the " +
      "model's server)",
    wholeNumber(1000, 100_000_000),
  )
  .action(async (options: Options) => {
    collectWhenIdle();
    const config = await (await import("../../core/config-file.js")).loadConfig(findHome().config);
    const { Memory } = await import("../../memory.js");
    const { OpenArchive } = await import("../../proxy/archive.js");
    const archive = new OpenArchive(findHome().archive, () => Memory.open({ checked: config }));
    const openMemory = (): Promise<Memory> => archive.memory();

    const server = await (await import("../../proxy/server.js")).serveProxy({
      ...options,
      config,
      openMemory,
      report,
    });
    openMemory().catch((error) =>
      report(`Requests go on unrecorded until the archive opens: ${messageOf(error)}`),
    );
    report(`Carryover's proxy is listening on ${server.url}`);
    await untilStopped();
    await server.close();
    await archive.close();
  });
