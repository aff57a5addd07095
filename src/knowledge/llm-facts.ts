import * as z from "zod";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { DAY } from "../core/clock.js";
import { projectNames } from "../core/project.js";
import { type Conversation, FACT_KINDS, type Fact, type Message, WORKING_MEMORY } from "../core/types.js";
import { listFacts } from "../store/facts.js";
import { terms } from "../text/terms.js";
import { askJson } from "./ask-json.js";
import { MAX_COMPARED_FACTS } from "./facts.js";
import { type Finding, scopeOf } from "./finding.js";
import { ownSentences } from "./own-sentences.js";

/** The LLM reads no messages older than this, so that importing years of history costs nothing. */
export const MAX_LLM_AGE_MS = 7 * DAY;
const MAX_KNOWN_FACTS = 30;
/** A text must be longer than this to be worth a call to the LLM. */
const MIN_TEXT_CHARACTERS = 12;
/** A sign that users speak of themselves or state a rule. Messages without one are not sent to the LLM. Text
 *  outside ASCII always passes, because the word list is only for English. */
const PERSONAL = /\b(?:I|me|my|we|our|always|never|must|should)\b|[^\p{ASCII}’“”–—…]/iu;

/** Returns the schema of the LLM's answer. The schema is built in a function so that zod is loaded only when
 *  an LLM is used. */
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

/** Asks the LLM for the lasting facts in the user's messages, and for the stored facts that they replace or
 *  repeat. */
export async function findWithLlm(
  engine: Engine,
  conversation: Conversation,
  messages: readonly Message[],
  signal: AbortSignal,
): Promise<Finding[]> {
  const { categories, hints } = engine.config.facts;
  const candidates = (engine.models.llm ? messages : [])
    .map((source) => ({ source, text: ownSentences(source.content).join(" ") }))
    .filter(
      ({ source, text }) =>
        PERSONAL.test(text) &&
        text.length > MIN_TEXT_CHARACTERS &&
        source.timestamp > engine.clock() - MAX_LLM_AGE_MS,
    );
  if (candidates.length === 0) return [];
  const messageTerms = new Set(candidates.flatMap(({ text }) => terms(text)));
  const currentFacts = await listFacts(
    engine.store,
    { current: true, projects: conversation.project ? projectNames(conversation.project) : [] },
    MAX_COMPARED_FACTS,
  );
  const overlap = ({ content }: Fact): number =>
    terms(content).filter((term) => messageTerms.has(term)).length;
  const knownFacts = currentFacts
    .filter(({ kind }) => kind !== WORKING_MEMORY)
    .sort((a, b) => overlap(b) - overlap(a))
    .slice(0, MAX_KNOWN_FACTS);
  const task = [
    `List the lasting facts that the user states in these messages, of the kinds: ${categories.join(", ")}. Leave out requests, passing matters, suppositions and other people's words. Keep the words that say when an event is. Most messages have none.`,
    'Answer {"facts": [{"content": one sentence that stands alone, "kind", "confidence": 0 to 1, "source": the number of its message, "replaces": the number of a known fact that it makes untrue or null, "repeats": the number of a known fact that says the same or null, "project_only": boolean, "entities": [{"name", "aliases": []}]}]}.',
    hints,
  ];
  const record = [
    ...knownFacts.map(({ content }, index) => `Known ${index + 1}: ${content}`),
    ...candidates.map(({ text }, index) => `Message ${index + 1}: ${text}`),
  ];
  const answer = await askJson(
    engine,
    task.filter(Boolean).join("\n"),
    record.join("\n"),
    answerSchema(),
    signal,
  );
  const sanitize = (text: string): string => new Sanitizer(engine).text(text);
  return (answer?.facts ?? []).flatMap((llmFact): Finding[] => {
    const source = llmFact && candidates[llmFact.source - 1]?.source;
    if (!llmFact || !source) return [];
    const entities = llmFact.entities.map(({ name, aliases }) => ({
      name: sanitize(name),
      aliases: aliases.map(sanitize),
    }));
    const scope = scopeOf(conversation, source, llmFact.project_only ?? false);
    const fact = {
      kind: llmFact.kind,
      content: sanitize(llmFact.content),
      confidence: llmFact.confidence,
      topic: null,
      origin: "llm" as const,
      entities,
      ...scope,
    };
    return [
      {
        fact,
        source,
        contradicted: knownFacts[(llmFact.replaces ?? 0) - 1],
        repeated: knownFacts[(llmFact.repeats ?? 0) - 1],
      },
    ];
  });
}
