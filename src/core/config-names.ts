// A setting's name has dots, as in `llm.model`. A file may spell it so, or as a key under a section.
import { type Fields, isFields } from "./fields.js";

/** Names this many edits apart, or fewer, are taken for one another. Short names must be closer. */
const MAX_EDITS = 3;

/** Settings with each dotted key put under its section. `onTwice` is told of a name that is given in two ways. */
export function nestSettings(settings: unknown, onTwice: (name: string) => void = () => {}): unknown {
  if (!isFields(settings)) return settings;
  const nest = (entries: readonly [string, unknown][], prefix: string): Fields => {
    const groups = new Map<string, unknown[]>();
    for (const [key, value] of entries) {
      const [first = "", ...rest] = key.split(".");
      const inner = rest.length > 0 ? { [rest.join(".")]: value } : value;
      groups.set(first, [...(groups.get(first) ?? []), inner]);
    }
    const merged = [...groups].map(([key, all]) => {
      const given = all.filter((value) => value !== undefined && value !== null);
      if (given.length > 0 && given.every(isFields))
        return [key, nest(given.flatMap(Object.entries), `${prefix}${key}.`)];
      if (given.length > 1) onTwice(prefix + key);
      return [key, given.at(-1) ?? all[0]];
    });
    return Object.fromEntries(merged);
  };
  return nest(Object.entries(settings), "");
}

/** The fewest insertions, deletions and replacements of a character that turn one text into the other. */
function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let row = 0; row < from.length; row += 1) {
    const current = [row + 1];
    for (let column = 0; column < to.length; column += 1) {
      const replaced = (above[column] ?? 0) + Number(from[row] !== to[column]);
      current.push(Math.min(replaced, (above[column + 1] ?? 0) + 1, (current[column] ?? 0) + 1));
    }
    above = current;
  }
  return above[to.length] ?? 0;
}

/** The known names that a wrong one may stand for: the nearest in spelling, or else in another section, or longer. */
export function similarNames(wrong: string, known: readonly string[]): string[] {
  const plain = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, "");
  const lastPart = (name: string): string => plain(name.slice(name.lastIndexOf(".") + 1));
  const nearest = (spelling: (name: string) => string, edits: number): string[] => {
    const distances = known.map((name) => editDistance(spelling(wrong).slice(0, 100), spelling(name)));
    const least = Math.min(edits, ...distances);
    return known.filter((_, index) => distances[index] === least);
  };
  const last = lastPart(wrong);
  const section = wrong.slice(0, wrong.lastIndexOf(".") + 1);
  const edits = Math.min(MAX_EDITS, Math.ceil(last.length / 3));
  const candidates = [
    nearest(plain, edits),
    known.filter((name) => name.startsWith(section) && lastPart(name) === last),
    known.filter((name) => name.startsWith(section) && last.length > 2 && lastPart(name).includes(last)),
    nearest(lastPart, edits - 1),
  ];
  return candidates.find((names) => names.length > 0)?.slice(0, 3) ?? [];
}
