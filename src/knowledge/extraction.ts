import * as z from "zod";
import { Admission } from "../archive/admit.js";
import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import { DAY } from "../core/clock.js";
import { digest } from "../core/ids.js";
import { projectNames } from "../core/project.js";
import {
  type Conversation,
  FACT_KINDS,
  type Fact,
  isDelegated,
  type Message,
  PERSON_SPACE,
  WORKING_MEMORY,
} from "../core/types.js";
import {
  conversationsBehind,
  findConversation,
  type Progress,
  updateConversation,
} from "../store/conversations.js";
import { factsFrom, listFacts } from "../store/facts.js";
import { findSources } from "../store/imports.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { entitiesIn } from "../text/entities.js";
import { terms } from "../text/terms.js";
import { askJson } from "./ask-json.js";
import { findContradicted } from "./conflicts.js";
import { COMPARED_FACTS, type NewFact, restate, sameProject, storeFact } from "./facts.js";
import { findStatements, ownSentences } from "./rules.js";

const BATCH = { extracted_count: 200, llm_extracted_count: 30 };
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

interface Finding {
  fact: NewFact;
  source: Message;
  rival?: Fact | undefined;
}

/** What marks a fact as forgotten, so that its message does not give it again. */
export const factTombstone = (messageId: string): string => digest("facts of", messageId);

/** A subagent's "user" is a model, and the mesh is not the owner. */
function saidByOwner(space: string, conversation: Conversation, messages: readonly Message[]): Message[] {
  if (space.startsWith(PERSON_SPACE) || isDelegated(conversation)) return [];
  return messages.filter(
    ({ role, trusted, echo, source_id }) =>
      role === "user" && trusted && !echo && !source_id?.startsWith("file_"),
  );
}

function byRules(conversation: Conversation, messages: readonly Message[]): Finding[] {
  return messages.flatMap((source) =>
    findStatements(source.content).map(({ local, ...statement }) => ({
      source,
      fact: {
        ...statement,
        ...placeOf(conversation, source, local),
        origin: "rule",
        entities: entitiesIn(statement.content),
      },
    })),
  );
}

function placeOf(
  { id, project }: Conversation,
  source: Message,
  local: boolean,
): Pick<NewFact, "project" | "conversation_id" | "stated_at"> {
  return { project: local ? project : null, conversation_id: id, stated_at: source.timestamp };
}

async function byLlm(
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
    `List the lasting facts that the user states in these messages, of the kinds: ${categories.join(", ")}. Leave out requests, passing matters, suppositions, other people's words, and what is known already. Most messages have none.`,
    'Answer {"facts": [{"content": one sentence that stands alone, "kind", "confidence": 0 to 1, "source": the number of its message, "replaces": the number of a known fact that it makes untrue or null, "project_only": boolean, "entities": [{"name", "aliases": []}]}]}.',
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
  const admit = (text: string): string => new Admission(engine).text(text);
  return (answer?.facts ?? []).flatMap((given): Finding[] => {
    const source = given && said[given.source - 1]?.source;
    if (!given || !source) return [];
    const entities = given.entities.map(({ name, aliases }) => ({
      name: admit(name),
      aliases: aliases.map(admit),
    }));
    const place = placeOf(conversation, source, given.project_only ?? false);
    const fact = {
      kind: given.kind,
      content: admit(given.content),
      confidence: given.confidence,
      topic: null,
      origin: "llm" as const,
      entities,
      ...place,
    };
    return [{ fact, source, rival: known[(given.replaces ?? 0) - 1] }];
  });
}

async function keep(
  store: Store,
  { fact, source, rival }: Finding,
  earlier: readonly Fact[],
): Promise<string | undefined> {
  if ((await findSources(store, [factTombstone(source.id)])).size > 0) return undefined;
  // The rules, or the archive that this was exported from, may have given it already.
  const own = terms(fact.content);
  const twin = earlier.find(
    ({ content }) =>
      terms(content).filter((term) => own.includes(term)).length >= 0.75 * terms(content).length,
  );
  if (twin && !rival) return restate(store, twin, fact.stated_at, [source.id]).then(() => undefined);
  const current = await listFacts(store, { current: true }, COMPARED_FACTS);
  const choices = current.filter(
    (it) => ["preference", "decision"].includes(it.kind) && sameProject(it.project, fact.project),
  );
  const guessed =
    fact.origin === "rule" && fact.topic === null && ["preference", "decision"].includes(fact.kind)
      ? findContradicted(fact.content, source.content, choices)
      : undefined;
  return (await storeFact(store, fact, [source.id], current.find(({ id }) => id === rival?.id) ?? guessed))
    .fact.id;
}

/** Reads a conversation's next messages for facts. */
async function extract(
  engine: Engine,
  conversation: Conversation,
  progress: Progress,
  signal: AbortSignal,
): Promise<void> {
  const { store, config, events } = engine;
  const { key, id, message_count, [progress]: start } = conversation;
  const stale =
    progress === "llm_extracted_count" &&
    ((await messagesBetween(store, key, message_count - 1, message_count))[0]?.timestamp ?? 0) <
      engine.clock() - LLM_AGE;
  const end = stale ? message_count : Math.min(message_count, start + BATCH[progress]);
  const messages = stale
    ? []
    : saidByOwner(store.space, conversation, await messagesBetween(store, key, start, end));
  const found =
    progress === "extracted_count"
      ? byRules(conversation, messages)
      : await byLlm(engine, conversation, messages, signal);
  const wanted = found.filter(
    ({ fact }) =>
      fact.confidence >= config.facts.min_confidence &&
      config.facts.categories.some((kind) => kind === fact.kind),
  );
  const stored = await writeIfUnchanged(engine, conversation, async (within) => {
    if ((await findConversation(within, id))?.[progress] !== start) return [];
    await updateConversation(within, key, { [progress]: end });
    const earlier = await Promise.all(wanted.map(({ source }) => factsFrom(within, [source.id])));
    const ids = [];
    for (const [index, finding] of wanted.entries())
      ids.push(await keep(within, finding, earlier[index] ?? []));
    return ids;
  });
  for (const fact_id of stored) if (fact_id) events.emit("fact_stored", store.space, { fact_id });
}

/** Brings the latest conversations' facts up to date, by the rules, for a caller who is about to read them. */
export async function catchUp(engine: Engine): Promise<void> {
  if (!engine.config.facts.extract) return;
  for (const conversation of (await conversationsBehind(engine.store, "extracted_count", "own", 5)).reverse())
    await extract(engine, conversation, "extracted_count", new AbortController().signal);
}

export function extraction(engine: Engine, progress: Progress): Job {
  const on = (): boolean =>
    engine.config.facts.extract && (progress === "extracted_count" || engine.models.llm !== undefined);
  const next = async () =>
    on() ? (await conversationsBehind(engine.store, progress, "all", 5)).at(-1) : undefined;
  return {
    name: progress,
    patient: true,
    pending: async () => (await next()) !== undefined,
    async step(signal) {
      const conversation = await next();
      if (!conversation) return;
      const own = await engineFor(engine, conversation.space);
      if (progress === "llm_extracted_count" && conversation.extracted_count < conversation.message_count)
        await extract(own, conversation, "extracted_count", signal);
      else await extract(own, conversation, progress, signal);
    },
  };
}
