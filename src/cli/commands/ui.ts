import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { Command } from "commander";
import { findHome } from "../../core/home.js";
import { wholeNumber } from "../options.js";
import { untilStopped } from "../signals.js";
import { print } from "../terminal.js";
import { withMemory } from "../with-memory.js";

/** The command that opens a URL in the browser, on the systems that do not use `xdg-open`. */
const OPENERS: Partial<Record<NodeJS.Platform, string[]>> = {
  darwin: ["open"],
  win32: ["rundll32", "url.dll,FileProtocolHandler"],
};

function openBrowser(url: string): void {
  const [program = "xdg-open", ...args] = OPENERS[process.platform] ?? [];
  spawn(program, [...args, url], { stdio: "ignore", detached: true })
    .on("error", () => print("No browser could be opened. Open the link yourself."))
    .unref();
}

export const ui = new Command("ui")
  .summary("browse the archive in a web browser")
  .description(
    "Start the web viewer on 127.0.0.1 and open it in a browser. The link contains an access key " +
      "that is valid until this command ends.",
  )
  .option("--port <number>", "the port to listen on; 0 picks any free port", wholeNumber(0, 65_535), 0)
  .option("--no-open", "print the link without opening a browser")
  .action(async ({ port, open }: { port: number; open: boolean }) => {
    const config = await (await import("../../core/config-file.js")).loadConfig(findHome().config);
    const { serveOnHttp } = await import("../../web/server.js");
    await withMemory(
      async (memory) => {
        const ownerKey = randomBytes(24).toString("hex");
        const server = await serveOnHttp(memory, {
          ...config.http,
          host: "127.0.0.1",
          port,
          auth: true,
          ownerKey,
        });
        const link = `${server.url}/#token=${ownerKey}`;
        print(`The viewer is at ${link}\nPress Ctrl+C to stop it.`);
        if (open) openBrowser(link);
        await untilStopped().finally(server.close);
      },
      { config, background: true },
    );
  });
