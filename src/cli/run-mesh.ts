import { createInterface } from "node:readline";
import type { Config } from "../core/config.js";
import { loadConfig } from "../core/config-file.js";
import { invalidArgument, messageOf } from "../core/errors.js";
import { findHome } from "../core/home.js";
import { BROADCAST, loadCodec, nodeId } from "../mesh/protocol.js";
import { type SayOptions, Simulator } from "../mesh/simulator.js";
import { reloadOnHangUp, untilStopped } from "./signals.js";
import { print } from "./terminal.js";
import { withMemory } from "./with-memory.js";

const HELP = `Type a line to send it to the radio's node, directly and encrypted. Or:
  /as NAME       speak as another node
  /all TEXT      broadcast on channel 0
  /forge TEXT    send it unauthenticated, as a forger would`;

const MAX_TEXT_BYTES = 220;
/** How the simulated node sends a line, by the command that the line starts with. */
const SEND_OPTIONS: Record<string, SayOptions> = {
  "": {},
  "/all": { channel: 0 },
  "/forge": { forged: true },
};
/** Splits a typed line such as "/all hello" into its optional command and its text. */
const TYPED_LINE = /^(\/\S*)?\s*(.*)$/;

export async function runBot(): Promise<void> {
  const load = async (): Promise<Config> => {
    const config = await loadConfig(findHome().config);
    config.mesh.bot.enabled = true;
    return config;
  };
  const config = await load();
  await loadCodec();
  await withMemory(
    async (memory) => {
      // This throws if no radio is configured.
      await memory.meshNodes();
      reloadOnHangUp(async () => memory.reconfigure(await load()));
      process.stderr.write(`@${config.mesh.bot.name} is answering on ${config.mesh.url}\n`);
      await untilStopped();
    },
    { config, background: true },
  );
}

export async function runSimulator(port: number): Promise<void> {
  const radio = await Simulator.create();
  const url = await radio.listen(port).catch((error: unknown) => {
    throw invalidArgument(`Cannot listen on port ${port} (${messageOf(error)}). Choose another with --port.`);
  });
  const nodes = radio.nodes.map(({ name, number }) => `${name} (${nodeId(number)})`).join(" and ");
  print(`A simulated radio is at ${url}, with the nodes ${nodes}.\n${HELP}`);
  let [speaker] = radio.nodes;
  const prompt = createInterface({ input: process.stdin, output: process.stdout });
  const show = (text?: string): void => {
    if (text) print(`\r${text}`);
    prompt.setPrompt(`${speaker?.name}> `);
    if (process.stdin.isTTY) prompt.prompt(true);
  };
  radio.on("text", ({ to, channel, text }) => {
    const recipient =
      to === BROADCAST ? `channel ${channel}` : radio.nodes.find(({ number }) => number === to)?.name;
    show(`[to ${recipient}] ${text}`);
  });

  prompt.on("line", (line) => {
    const [, command = "", text = ""] = TYPED_LINE.exec(line.trim()) ?? [];
    const newSpeaker =
      command === "/as"
        ? radio.nodes.find(({ name }) => name.toLowerCase() === text.toLowerCase())
        : undefined;
    speaker = newSpeaker ?? speaker;
    if (Buffer.byteLength(text) > MAX_TEXT_BYTES)
      return show(`That is over the ${MAX_TEXT_BYTES} bytes that a packet holds. Type a shorter line.`);
    if (SEND_OPTIONS[command] && text) radio.say(text, { from: speaker?.number, ...SEND_OPTIONS[command] });
    show(SEND_OPTIONS[command] || newSpeaker ? undefined : HELP);
  });
  show();
  // Without a terminal, the simulator keeps running after stdin ends, so that it can run as a service.
  await Promise.race([
    untilStopped(),
    new Promise((resolve) => process.stdin.isTTY && prompt.once("close", resolve)),
  ]);
  prompt.close();
  radio.close();
}
