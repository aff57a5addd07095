import { sum } from "../core/lists.js";
import { classify, type Note } from "./notes.js";

/** A capitalised word inside a sentence, or an identifier. */
const NAME = /(?<=[\p{Ll},] )\p{Lu}[\p{L}\d]+|\b[a-z]+[A-Z]\w+|\b[A-Za-z\d]+_\w+/gu;
const NUMBER = /\d+(?:[.,:]\d+)*/g;
const DECISION_WEIGHT = 3;

/** The weighted share of the notes' names, numbers and decisions that `kept` still holds. */
export function validationScore(notes: readonly Note[], kept: string): number {
  const details = (text: string): string[] => [...(text.match(NAME) ?? []), ...(text.match(NUMBER) ?? [])];
  const present = new Set([...details(kept), ...(kept.match(/[\p{L}\d_]+/gu) ?? [])]);
  const checks = new Map<string, { weight: number; passed: boolean }>();
  for (const note of notes) {
    for (const detail of details(note.text)) checks.set(detail, { weight: 1, passed: present.has(detail) });
    if (classify(note) === "decisions")
      checks.set(note.text, { weight: DECISION_WEIGHT, passed: kept.includes(note.text) });
  }
  const total = sum(checks.values(), ({ weight }) => weight);
  const passed = sum(checks.values(), (check) => (check.passed ? check.weight : 0));
  return total === 0 ? 1 : Math.round((100 * passed) / total) / 100;
}
