import { join } from "node:path";
import { readBeam } from "./data/beam.js";
import { seeded } from "./data/filler.js";
import { command, load, startServer } from "./server.js";

/** Prints a seeded sample of the facts that the rules find, to be labelled. */
export async function facts(folder: string): Promise<void> {
  const server = await startServer();
  await command(server.home, "import", join(folder, "transcripts"));
  await load(server, readBeam(folder));
  // Each such search has the rules catch up on some conversations.
  for (let round = 0; round < 30; round += 1)
    await server.call("archive_search", { query: "any", kind: "fact" });
  await server.close();
  const records = (await command(server.home, "export"))
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const found = records
    .filter(({ type }) => type === "fact")
    .map(({ kind, content }) => `${kind}: ${content}`)
    .sort();
  const random = seeded(1);
  const sample = found
    .map((fact) => ({ fact, order: random() }))
    .sort((a, b) => a.order - b.order)
    .slice(0, 100);
  console.log(
    `\n## ${sample.length} of the ${found.length} facts that the rules find\n\n${sample.map(({ fact }, index) => `${index + 1}. ${fact}`).join("\n")}`,
  );
}
