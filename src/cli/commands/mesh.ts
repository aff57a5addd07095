import { Command } from "commander";
import { wholeNumber } from "../options.js";

export const mesh = new Command("mesh").description("run the radio bot, or a simulated radio");

mesh
  .command("run")
  .description("Hold the radio and answer people on the mesh, until stopped. SIGHUP reloads the settings.")
  .action(async () => (await import("../run-mesh.js")).runBot());

mesh
  .command("sim")
  .description("Simulate a radio on TCP, with a prompt for typing as other nodes.")
  .option("--port <number>", "the port on 127.0.0.1; 0 takes any free one", wholeNumber(0, 65_535), 4403)
  .action(async ({ port }: { port: number }) => (await import("../run-mesh.js")).runSimulator(port));
