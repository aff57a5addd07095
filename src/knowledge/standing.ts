import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { DAY } from "../core/clock.js";
import { decodeText } from "../core/encoding.js";
import { systemCode } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { log } from "../core/log.js";
import { type Fact, LOCAL_SPACE, RETRACTION_TOPIC, WORKING_MEMORY } from "../core/types.js";
import { listFacts } from "../store/facts.js";
import { clip, oneLine } from "../text/fit.js";
import { terms } from "../text/terms.js";
import { formatDay } from "../text/time.js";
import { extractPendingFacts } from "./extraction.js";
import { factLines, QUOTE_CHARACTERS } from "./fact-lines.js";
import { MAX_COMPARED_FACTS } from "./facts.js";
import type { Section } from "./recalled.js";
import { storedProjects } from "./recent-work.js";
import { sharedSections } from "./shared-sections.js";

// Reads the parts of a briefing that do not depend on recent work: the user's facts and notes, and what the
// team has shared.

/** A text repeats a superseded fact if the two have enough terms in common. The shorter of the two must have
 *  at least this share of its terms in the other. */
const REPEATED_SHARE = 0.6;
const MAX_NOTES_FILE_CHARACTERS = 20_000;

export interface FactsAndNotes {
  facts: Section;
  shared: Section[];
  notes: Section;
  /** Returns whether a text that was written at `time` repeats a fact that has since been superseded. */
  isOutdated(text: string, time: number): boolean;
}

export async function readFactsAndNotes(engine: Engine, project: string | undefined): Promise<FactsAndNotes> {
  const { store } = engine;
  await extractPendingFacts(engine);
  const projects = (await storedProjects(store, project)) ?? [];
  const current = await listFacts(store, { current: true, projects }, MAX_COMPARED_FACTS);
  const facts = current.filter(({ kind }) => kind !== WORKING_MEMORY);
  return {
    facts: {
      heading: "What the user has said or had remembered, the most important first:",
      lines: factLines(engine, facts),
      share: 0.3,
    },
    shared: await sharedSections(engine, project),
    notes: { heading: "The user's notes:", lines: await noteLines(engine), share: 0.2 },
    isOutdated: await createOutdatedCheck(engine, facts),
  };
}

async function createOutdatedCheck(
  { store }: Engine,
  current: readonly Fact[],
): Promise<FactsAndNotes["isOutdated"]> {
  const currentTerms = new Set(current.flatMap(({ content }) => terms(content)));
  const history = await listFacts(store, { current: false }, MAX_COMPARED_FACTS);
  const retractions = history.filter(({ topic }) => topic === RETRACTION_TOPIC);
  const supersededTerms = history
    .filter(({ topic }) => topic !== RETRACTION_TOPIC)
    .map(({ content }) => terms(content));
  const lastChange = Math.max(
    ...[...current, ...retractions].map(({ superseded_id, stated_at }) => (superseded_id ? stated_at : 0)),
  );
  return (text, time) => {
    if (lastChange > 0 && time > lastChange) return false;
    const textTerms = new Set(terms(text));
    return supersededTerms.some((factTerms) => {
      const common = factTerms.filter((term) => textTerms.has(term));
      if (factTerms.length === 0) return false;
      if (common.length < REPEATED_SHARE * Math.min(factTerms.length, textTerms.size)) return false;
      return common.length === factTerms.length || common.some((term) => !currentTerms.has(term));
    });
  };
}

/** Returns the lines of the daily notes files of the last few days, today's first. The files belong to this
 *  machine's user, so only the local space gets them. */
async function noteLines(engine: Engine): Promise<string[]> {
  const { notes_folder, notes_days } = engine.config.briefing;
  const lines: string[] = [];
  for (let age = 0; notes_folder && engine.store.space === LOCAL_SPACE && age < notes_days; age += 1) {
    const day = formatDay(engine.clock() - age * DAY, engine.config.timezone);
    const bytes = await readFile(join(absolutePath(notes_folder), `${day}.md`)).catch((error: unknown) => {
      if (systemCode(error) === "ENOENT") return;
      const message = `Cannot read the notes of ${day}, so the briefing leaves them out. Check briefing.notes_folder and the file's permissions.`;
      log("warn", message, {}, engine.logger);
    });
    const decoded = bytes && decodeText(bytes)?.text.slice(0, MAX_NOTES_FILE_CHARACTERS);
    const text = new Sanitizer(engine).text(decoded || "", true);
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
