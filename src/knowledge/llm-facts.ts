import * as z from "zod";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { DAY } from "../core/clock.js";
import { projectNames } from "../core/project.js";
import { type Conversation, FACT_KINDS, type Fact, type Message, WORKING_MEMORY } from "../core/types.js";
import { listFacts } from "../store/facts.js";
import { terms } from "../text/terms.js";
import { askJson } from "./ask-json.js";
import { COMPARED_FACTS } from "./facts.js";
import { type Finding, placeOf } from "./finding.js";
import { ownSentences } from "./own-sentences.js";

/** The LLM reads nothing older, so that importing years of history costs nothing. */
export const LLM_AGE = 7 * DAY;
const SHOWN_FACTS = 30;
/** A turn in which the user says nothing of themselves or of what should be is not worth a call. */
const PERSONAL = /\b(?:I|me|my|we|our|always|never|must|should)\b|[^\p{ASCII}’“”–—…]/iu;

/** It is made when it is needed, so that zod loads only with an LLM. */
const answerSchema = () =>
  z.object({
    facts: z.array(
      z
        .object({
          content: z.string().trim().min(1).max(400),
          kind: z.enum(FACT_KINDS),
          confidence: z.number().min(0).max(1),
          source: z.int(),
          replaces: z.int().nullish(),
          repeats: z.int().nullish(),
          project_only: z.boolean().nullish(),
          entities: z
            .array(
              z.object({ name: z.string().max(80), aliases: z.array(z.string().max(80)).max(5).default([]) }),
            )
            .max(12)
            .default([]),
        })
        .optional()
        .catch(undefined),
    ),
  });

export async function findWithLlm(
  engine: Engine,
  conversation: Conversation,
  messages: readonly Message[],
  signal: AbortSignal,
): Promise<Finding[]> {
  const { categories, hints } = engine.config.facts;
  const said = (engine.models.llm ? messages : [])
    .map((source) => ({ source, text: ownSentences(source.content).join(" ") }))
    .filter(
      ({ source, text }) =>
        PERSONAL.test(text) && text.length > 12 && source.timestamp > engine.clock() - LLM_AGE,
    );
  if (said.length === 0) return [];
  const wanted = new Set(said.flatMap(({ text }) => terms(text)));
  const all = await listFacts(
    engine.store,
    { current: true, projects: conversation.project ? projectNames(conversation.project) : [] },
    COMPARED_FACTS,
  );
  const overlap = ({ content }: Fact): number => terms(content).filter((term) => wanted.has(term)).length;
  const known = all
    .filter(({ kind }) => kind !== WORKING_MEMORY)
    .sort((a, b) => overlap(b) - overlap(a))
    .slice(0, SHOWN_FACTS);
  const task = [
    `List the lasting facts that the user states in these messages, of the kinds: ${categories.join(", ")}. Leave out requests, passing matters, suppositions and other people's words. Keep the words that say when an event is. Most messages have none.`,
    'Answer {"facts": [{"content": one sentence that stands alone, "kind", "confidence": 0 to 1, "source": the number of its message, "replaces": the number of a known fact that it makes untrue or null, "repeats": the number of a known fact that says the same or null, "project_only": boolean, "entities": [{"name", "aliases": []}]}]}.',
    hints,
  ];
  const record = [
    ...known.map(({ content }, index) => `Known ${index + 1}: ${content}`),
    ...said.map(({ text }, index) => `Message ${index + 1}: ${text}`),
  ];
  const answer = await askJson(
    engine,
    task.filter(Boolean).join("\n"),
    record.join("\n"),
    answerSchema(),
    signal,
  );
  const sanitize = (text: string): string => new Sanitizer(engine).text(text);
  return (answer?.facts ?? []).flatMap((given): Finding[] => {
    const source = given && said[given.source - 1]?.source;
    if (!given || !source) return [];
    const entities = given.entities.map(({ name, aliases }) => ({
      name: sanitize(name),
      aliases: aliases.map(sanitize),
    }));
    const place = placeOf(conversation, source, given.project_only ?? false);
    const fact = {
      kind: given.kind,
      content: sanitize(given.content),
      confidence: given.confidence,
      topic: null,
      origin: "llm" as const,
      entities,
      ...place,
    };
    return [
      { fact, source, rival: known[(given.replaces ?? 0) - 1], repeated: known[(given.repeats ?? 0) - 1] },
    ];
  });
}
