import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../src/core/lists.js";
import { Simulator } from "../src/mesh/simulator.js";
import { countTokens } from "../src/text/tokens.js";
import { readLocomo } from "./data/locomo.js";
import { startEndpoint } from "./endpoint.js";
import { printTable } from "./report.js";
import { scratch, startServer } from "./server.js";

const DETAIL = "The spare key to the pump house is behind the blue barrel.";
const QUESTION = "Where did I say the spare key is?";
/** The bot takes a sender for another bot after ten quick rounds, so the sender pauses before that. */
const ROUNDS_BETWEEN_PAUSES = 9;
const PAUSE_MS = 22_000;
const ANSWER_TIMEOUT_MS = 30_000;

/** Measures how much of a radio chat the bot puts in its prompt. The stand-in model writes no summaries, so
 *  they are made without an LLM, and at their full length. */
export async function bot(folder: string): Promise<void> {
  const sized = readLocomo(folder)
    .flatMap(({ messages }) => messages.map(({ content }) => content))
    .filter(({ length }) => length >= 100 && length <= 200);
  const texts = [DETAIL, ...sized.slice(0, 49)];
  const prompts: string[][] = [];
  const endpoint = await startEndpoint((messages) => {
    if (!messages[0]?.content.includes("Your name is")) return "";
    return texts[2 * prompts.push(messages.slice(1, -1).map(({ content }) => content)) - 1] ?? "Done.";
  });
  const radio = await Simulator.create();
  const home = scratch();
  const mesh = {
    url: await radio.listen(),
    bot: { enabled: true, min_delay_seconds: 0, max_delay_seconds: 0, cooldown_seconds: 0 },
  };
  writeFileSync(join(home, "config.yaml"), JSON.stringify({ llm: endpoint.llm, mesh }));
  const server = await startServer(home);
  for (const [index, text] of [...texts.filter((_, place) => place % 2 === 0), QUESTION].entries()) {
    if (index > 0 && index % ROUNDS_BETWEEN_PAUSES === 0) await sleep(PAUSE_MS);
    radio.say(text);
    const deadline = performance.now() + ANSWER_TIMEOUT_MS;
    while (prompts.length <= index) {
      if (performance.now() > deadline) throw new Error(`The bot did not answer message ${index + 1}.`);
      await sleep(50);
    }
    await sleep(500);
  }
  await server.close();
  for (const each of [radio, endpoint]) each.close();
  const shown = prompts.at(-1) ?? [];
  const whole = sum(texts, countTokens);
  const tokens = sum(shown, countTokens);
  printTable(
    "The radio bot after 50 messages",
    ["Full history", "In the prompt", "Smaller by", "The first detail is there"],
    [
      [
        `${whole} tokens`,
        `${tokens} tokens`,
        `${Math.round(100 * (1 - tokens / whole))}%`,
        shown.join().includes(DETAIL) ? "yes" : "no",
      ],
    ],
  );
}
