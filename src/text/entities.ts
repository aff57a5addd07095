import type { Entity } from "../core/types.js";
import { namesIn } from "./names.js";
import { STOP_WORDS } from "./stop-words.js";

const CAPITALISED = String.raw`\p{Lu}[\p{L}\d-]+(?: \p{Lu}[\p{L}\d-]+){0,2}`;
const NAME = new RegExp(String.raw`(?<![\p{L}\d])${CAPITALISED}`, "gu");
const ALIAS = new RegExp(
  String.raw`(${CAPITALISED}),? \(?(?:(?:who|which) )?(?:is )?(?:aka|a\.k\.a\.|also (?:known as|called)|goes by|nicknamed|code-?named) ["“]?(${CAPITALISED}|[\w-]+)`,
  "gu",
);
/** Words that open a statement, and are capitalized for that alone. */
const OPENERS = /^(?:user|always|never|use|uses|prefers?|please|call|remember|run)$/;
const MAX_ENTITIES = 12;

/** The people, projects and things that a statement names, going by capitals and the shape of identifiers. */
export function entitiesIn(text: string): Entity[] {
  const bare = (name: string): string =>
    name
      .split(" ")
      .filter((word) => !STOP_WORDS.has(word.toLowerCase()) && !OPENERS.test(word.toLowerCase()))
      .join(" ");
  const aliased = [...text.matchAll(ALIAS)].map(([, name = "", alias = ""]) => ({
    name: bare(name),
    aliases: [alias],
  }));
  const known = new Set(aliased.flatMap(({ name, aliases }) => [name, ...aliases]));
  const others = [...new Set([...(text.match(NAME) ?? []).map(bare), ...namesIn(text)])].filter(
    (name) => !known.has(name),
  );
  return [...aliased, ...others.map((name) => ({ name, aliases: [] }))]
    .filter(({ name }) => name)
    .slice(0, MAX_ENTITIES);
}
