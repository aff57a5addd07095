// Switching a signal off is no setting, so this section alone runs the built engine in its own process.
import { readBeam } from "./data/beam.js";
import { readLocomo } from "./data/locomo.js";
import { ask, columns, HEADING, modelHome } from "./recall.js";
import { printTable } from "./report.js";

const { Memory, configSchema }: typeof import("../src/index.js") = await import(`${"../dist/index.js"}`);
const { WEIGHTS }: typeof import("../src/search/weights.js") = await import(`${"../dist/search/weights.js"}`);

type Signal = keyof typeof WEIGHTS;

const WORDS: Record<string, Signal[]> = {
  "rarity counting for more": ["rarity"],
  "passage length": ["length"],
  "repeats of a term": ["repeats"],
  "kindred words": ["kin"],
  "the question before": ["question"],
  "other neighbours": ["earlier", "nearby"],
  "the session": ["session"],
  "a named speaker": ["speaker"],
  "the user's own words": ["user"],
  dates: ["date", "dated"],
  "words standing together": ["proximity"],
  "the kind of answer": ["answer"],
  "telling statements": ["telling"],
};
const MEANING: Record<string, Signal[]> = {
  "a passage's meaning": ["meaning"],
  "its neighbours' meaning": ["nearbyMeaning"],
  "its session's meaning": ["sessionMeaning"],
};

export async function signals(folder: string): Promise<void> {
  const sets = [readLocomo(folder), readBeam(folder)] as const;
  const { home, sources } = await modelHome(folder);
  for (const [title, list, withModel] of [
    ["no model", WORDS, false],
    ["the local model", MEANING, true],
  ] as const) {
    const memory = await Memory.open({ home, ...(!withModel && { config: configSchema.parse({}) }) });
    const measure = async (): Promise<number[]> =>
      columns(
        await ask((it) => memory.search(it), sets[0], sources),
        await ask((it) => memory.search(it), sets[1], sources),
      );
    const whole = await measure();
    const rows: (string | number)[][] = [["all signals", ...whole]];
    for (const [name, keys] of Object.entries(list)) {
      const kept = { ...WEIGHTS };
      for (const key of keys) WEIGHTS[key] = 0;
      const gains = (await measure()).map((value, index) => (whole[index] ?? 0) - value);
      rows.push([name, ...gains.map((gain) => `${gain < 0 ? "" : "+"}${gain.toFixed(3)}`)]);
      Object.assign(WEIGHTS, kept);
    }
    await memory.close({ wait: false });
    printTable(`What each signal adds, with ${title}`, ["Signal", ...HEADING], rows);
  }
}
