import { Command } from "commander";
import { wholeNumber } from "../options.js";

export const mesh = new Command("mesh").description("run the Meshtastic radio bot, or a simulated radio");

mesh
  .command("run")
  .description(
    "Connect to the radio at mesh.url and answer people on the mesh until stopped. Send SIGHUP to " +
      "reload the settings.",
  )
  .action(async () => (await import("../run-mesh.js")).runBot());

mesh
  .command("sim")
  .description(
    "Simulate a Meshtastic radio on a TCP port. Lines that you type arrive as messages from other " +
      "nodes.",
  )
  .option(
    "--port <number>",
    "the port to listen on at 127.0.0.1; 0 picks any free port",
    wholeNumber(0, 65_535),
    4403,
  )
  .action(async ({ port }: { port: number }) => (await import("../run-mesh.js")).runSimulator(port));
