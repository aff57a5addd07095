import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { DAY } from "../core/clock.js";
import { decodeText } from "../core/encoding.js";
import { systemCode } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { log } from "../core/log.js";
import { type Fact, LOCAL_SPACE, TAKEN_BACK, WORKING_MEMORY } from "../core/types.js";
import { listFacts } from "../store/facts.js";
import { clip, oneLine } from "../text/fit.js";
import { terms } from "../text/terms.js";
import { formatDay } from "../text/time.js";
import { catchUp } from "./extraction.js";
import { factLines, QUOTE_CHARACTERS } from "./fact-lines.js";
import { COMPARED_FACTS } from "./facts.js";
import type { Section } from "./recalled.js";
import { storedProjects } from "./recent-work.js";
import { sharedSections } from "./shared-sections.js";

// The part of a briefing that holds whatever the work is: the user's facts and notes, and what the team
// has shared.

export interface Standing {
  facts: Section;
  shared: Section[];
  notes: Section;
  /** Whether a text of some time gives a value that has since been superseded. */
  isOutdated(text: string, time: number): boolean;
}

export async function readStanding(engine: Engine, project: string | undefined): Promise<Standing> {
  const { store } = engine;
  await catchUp(engine);
  const projects = (await storedProjects(store, project)) ?? [];
  const current = await listFacts(store, { current: true, projects }, COMPARED_FACTS);
  const facts = current.filter(({ kind }) => kind !== WORKING_MEMORY);
  return {
    facts: {
      heading: "What the user has said or had remembered, the most important first:",
      lines: factLines(engine, facts),
      share: 0.3,
    },
    shared: await sharedSections(engine, project),
    notes: { heading: "The user's notes:", lines: await noteLines(engine), share: 0.2 },
    isOutdated: await outdatedTest(engine, facts),
  };
}

async function outdatedTest({ store }: Engine, current: readonly Fact[]): Promise<Standing["isOutdated"]> {
  const stillTrue = new Set(current.flatMap(({ content }) => terms(content)));
  const history = await listFacts(store, { current: false }, COMPARED_FACTS);
  const takenBack = history.filter(({ topic }) => topic === TAKEN_BACK);
  const old = history.filter(({ topic }) => topic !== TAKEN_BACK).map(({ content }) => terms(content));
  const lastChange = Math.max(
    ...[...current, ...takenBack].map(({ superseded_id, stated_at }) => (superseded_id ? stated_at : 0)),
  );
  return (text, time) => {
    if (lastChange > 0 && time > lastChange) return false;
    const held = new Set(terms(text));
    const repeats = (said: string[]): boolean =>
      said.filter((term) => held.has(term)).length >= 0.6 * Math.min(said.length, held.size);
    return old.some(
      (said) =>
        said.length > 0 &&
        repeats(said) &&
        (said.every((term) => held.has(term)) || said.some((term) => held.has(term) && !stillTrue.has(term))),
    );
  };
}

/** The lines of the last days' notes, today's first. They are this machine's user's, and so only for the local space. */
async function noteLines(engine: Engine): Promise<string[]> {
  const { notes_folder, notes_days } = engine.config.briefing;
  const lines: string[] = [];
  for (let age = 0; notes_folder && engine.store.space === LOCAL_SPACE && age < notes_days; age += 1) {
    const day = formatDay(engine.clock() - age * DAY, engine.config.timezone);
    const bytes = await readFile(join(absolutePath(notes_folder), `${day}.md`)).catch((error: unknown) => {
      if (systemCode(error) !== "ENOENT") log("warn", `Cannot read the notes of ${day}`, {}, engine.logger);
    });
    const text = new Sanitizer(engine).text((bytes && decodeText(bytes)?.text.slice(0, 20_000)) || "", true);
    lines.push(
      ...text
        .split("\n")
        .map(oneLine)
        .filter(Boolean)
        .map((line, index) => `${index === 0 ? `[${day}] ` : ""}${clip(line, QUOTE_CHARACTERS)}`),
    );
  }
  return lines;
}
