import type { Engine } from "../archive/engine.js";
import { listSharedFacts, sharedStore } from "../archive/shared.js";
import { allFiles } from "../store/files.js";
import { oneLine } from "../text/fit.js";
import { factLines } from "./fact-lines.js";
import type { Section } from "./recalled.js";

const MAX_LISTED_FILES = 5;

/** Returns the sections of a briefing that come from the team's shared space, or none if the caller has no
 *  such space. */
export async function sharedSections(engine: Engine, project: string | undefined): Promise<Section[]> {
  const shared = await sharedStore(engine.store);
  if (!shared) return [];
  const facts = await listSharedFacts(shared, project ? [project] : []);
  const newestFiles = (await allFiles(shared)).slice(-MAX_LISTED_FILES).reverse();
  return [
    {
      heading: "Shared by the team, the most important first:",
      lines: factLines(engine, facts),
      share: 0.15,
    },
    {
      heading: "Files shared by the team, which expand reads:",
      lines: newestFiles.map(({ name, id }) => `- ${oneLine(name)} [${id}]`),
      share: 0.08,
    },
  ];
}
