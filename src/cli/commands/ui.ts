import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { Command } from "commander";
import { findHome } from "../../core/home.js";
import { wholeNumber } from "../options.js";
import { untilStopped } from "../signals.js";
import { print } from "../terminal.js";
import { withMemory } from "../with-memory.js";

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
  .summary("look into the memory, in a browser")
  .description(
    "Serve the viewer on loopback, and open it. The link holds a key that lasts until this command ends.",
  )
  .option("--port <number>", "the port; 0 takes any free one", wholeNumber(0, 65_535), 0)
  .option("--no-open", "only print the link")
  .action(async ({ port, open }: { port: number; open: boolean }) => {
    const config = await (await import("../../core/config-file.js")).loadConfig(findHome().config);
    const { serveOnHttp } = await import("../../web/server.js");
    await withMemory(
      async (memory) => {
        const ownKey = randomBytes(24).toString("hex");
        const server = await serveOnHttp(memory, {
          ...config.http,
          host: "127.0.0.1",
          port,
          auth: true,
          ownKey,
        });
        const link = `${server.url}/#token=${ownKey}`;
        print(`The viewer is at ${link}\nPress Ctrl+C to stop it.`);
        if (open) openBrowser(link);
        await untilStopped().finally(server.close);
      },
      { config, background: true },
    );
  });
