// A setting's name has dots, as in `llm.model`. The settings file may use the dotted name as a key, or nest
// the key `model` in the section `llm`.
import { type Fields, isFields } from "./fields.js";

/** A known name is suggested for a misspelt name only within this edit distance. */
const MAX_EDITS = 3;
/** Short names must be closer than `MAX_EDITS`: the allowed edits are the length of the name's last part
 *  divided by this number, rounded up. */
const CHARACTERS_PER_EDIT = 3;
const MAX_COMPARED_CHARACTERS = 100;
const MAX_SUGGESTIONS = 3;

/** Turns dotted keys into nested objects, so that `{ "llm.model": x }` becomes `{ llm: { model: x } }`. Calls
 *  `onDuplicate` with the name of each setting that is given in both forms. */
export function nestSettings(settings: unknown, onDuplicate: (name: string) => void = () => {}): unknown {
  if (!isFields(settings)) return settings;
  const nest = (entries: readonly [string, unknown][], prefix: string): Fields => {
    const groups = new Map<string, unknown[]>();
    for (const [key, value] of entries) {
      const [outerKey = "", ...innerKeys] = key.split(".");
      const inner = innerKeys.length > 0 ? { [innerKeys.join(".")]: value } : value;
      groups.set(outerKey, [...(groups.get(outerKey) ?? []), inner]);
    }
    const merged = [...groups].map(([key, values]) => {
      const setValues = values.filter((value) => value !== undefined && value !== null);
      if (setValues.length > 0 && setValues.every(isFields))
        return [key, nest(setValues.flatMap(Object.entries), `${prefix}${key}.`)];
      if (setValues.length > 1) onDuplicate(prefix + key);
      return [key, setValues.at(-1) ?? values[0]];
    });
    return Object.fromEntries(merged);
  };
  return nest(Object.entries(settings), "");
}

/** Returns the Levenshtein distance: the fewest insertions, deletions and replacements of a character that
 *  turn one text into the other. */
function editDistance(from: string, to: string): number {
  let previousRow = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let row = 0; row < from.length; row += 1) {
    const currentRow = [row + 1];
    for (let column = 0; column < to.length; column += 1) {
      const replaced = (previousRow[column] ?? 0) + Number(from[row] !== to[column]);
      currentRow.push(Math.min(replaced, (previousRow[column + 1] ?? 0) + 1, (currentRow[column] ?? 0) + 1));
    }
    previousRow = currentRow;
  }
  return previousRow[to.length] ?? 0;
}

/** Returns the known names that the user may have meant by an unknown name. Case, spaces, hyphens and
 *  underscores are ignored. */
export function similarNames(unknownName: string, knownNames: readonly string[]): string[] {
  const normalize = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, "");
  const lastPart = (name: string): string => normalize(name.slice(name.lastIndexOf(".") + 1));
  const nearest = (spelling: (name: string) => string, edits: number): string[] => {
    const distances = knownNames.map((name) =>
      editDistance(spelling(unknownName).slice(0, MAX_COMPARED_CHARACTERS), spelling(name)),
    );
    const least = Math.min(edits, ...distances);
    return knownNames.filter((_, index) => distances[index] === least);
  };
  const unknownLastPart = lastPart(unknownName);
  const section = unknownName.slice(0, unknownName.lastIndexOf(".") + 1);
  const edits = Math.min(MAX_EDITS, Math.ceil(unknownLastPart.length / CHARACTERS_PER_EDIT));
  const inSection = knownNames.filter((name) => name.startsWith(section));
  // The first rule that finds a name wins.
  const candidates = [
    // The name has a typing error, as in "llm.modle".
    nearest(normalize, edits),
    // A section is missing, as in "retention_days" for "privacy.retention_days".
    inSection.filter((name) => lastPart(name) === unknownLastPart),
    // The last part is incomplete, as in "llm.key" for "llm.api_key".
    inSection.filter((name) => unknownLastPart.length > 2 && lastPart(name).includes(unknownLastPart)),
    // The last part resembles a setting of any section.
    nearest(lastPart, edits - 1),
  ];
  return candidates.find((names) => names.length > 0)?.slice(0, MAX_SUGGESTIONS) ?? [];
}
