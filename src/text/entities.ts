import type { Entity } from "../core/types.js";
import { namesIn } from "./names.js";
import { STOP_WORDS } from "./stop-words.js";

const CAPITALIZED = String.raw`\p{Lu}[\p{L}\d-]+(?: \p{Lu}[\p{L}\d-]+){0,2}`;
const NAME = new RegExp(String.raw`(?<![\p{L}\d])${CAPITALIZED}`, "gu");
/** Matches a name with its alias, such as "Robert, who goes by Bob". */
const ALIAS = new RegExp(
  String.raw`(${CAPITALIZED}),? \(?(?:(?:who|which) )?(?:is )?(?:aka|a\.k\.a\.|also (?:known as|called)|goes by|nicknamed|code-?named) ["“]?(${CAPITALIZED}|[\w-]+)`,
  "gu",
);
/** Matches words that are capitalized only because they start a statement. */
const OPENERS = /^(?:user|always|never|use|uses|prefers?|please|call|remember|run)$/;
const MAX_ENTITIES = 12;

/** Returns the people, projects and things that a statement names, judging by capitals and identifiers. */
export function entitiesIn(text: string): Entity[] {
  const withoutCommonWords = (name: string): string =>
    name
      .split(" ")
      .filter((word) => !STOP_WORDS.has(word.toLowerCase()) && !OPENERS.test(word.toLowerCase()))
      .join(" ");
  const aliased = [...text.matchAll(ALIAS)].map(([, name = "", alias = ""]) => ({
    name: withoutCommonWords(name),
    aliases: [alias],
  }));
  const aliasedNames = new Set(aliased.flatMap(({ name, aliases }) => [name, ...aliases]));
  const others = [...new Set([...(text.match(NAME) ?? []).map(withoutCommonWords), ...namesIn(text)])].filter(
    (name) => !aliasedNames.has(name),
  );
  return [...aliased, ...others.map((name) => ({ name, aliases: [] }))]
    .filter(({ name }) => name)
    .slice(0, MAX_ENTITIES);
}
