import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import {
  type Conversation,
  type Fact,
  isDelegated,
  type Message,
  PERSON_SPACE,
  TAKEN_BACK,
} from "../core/types.js";
import {
  conversationsBehind,
  findConversation,
  type Progress,
  updateConversation,
} from "../store/conversations.js";
import { factsFrom, listFacts } from "../store/facts.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { factTombstones, findTombstones } from "../store/tombstones.js";
import { entitiesIn } from "../text/entities.js";
import { terms } from "../text/terms.js";
import type { Zone } from "../text/time.js";
import { findContradicted } from "./conflicts.js";
import { COMPARED_FACTS, restate, sameProject, storeFact } from "./facts.js";
import { type Finding, placeOf } from "./finding.js";
import { findWithLlm, LLM_AGE } from "./llm-facts.js";
import { findStatements } from "./rules.js";
import { endIfTakenBack, findTakingBack, takeBack } from "./taken-back.js";

const BATCH = { extracted_count: 200, llm_extracted_count: 30 };

/** A subagent's "user" is a model, and the mesh is not the owner. */
function saidByOwner(space: string, conversation: Conversation, messages: readonly Message[]): Message[] {
  if (space.startsWith(PERSON_SPACE) || isDelegated(conversation)) return [];
  return messages.filter(
    ({ role, trusted, echo, source_id }) =>
      role === "user" && trusted && !echo && !source_id?.startsWith("file_"),
  );
}

function findByRules(conversation: Conversation, source: Message): Finding[] {
  const stated = findStatements(source.content);
  const takenBack = findTakingBack(source.content).map((content) => ({
    kind: "fact" as const,
    content,
    confidence: 1,
    topic: TAKEN_BACK,
    local: true,
  }));
  return [...stated, ...takenBack]
    .sort((a, b) => source.content.indexOf(a.content.slice(1)) - source.content.indexOf(b.content.slice(1)))
    .map(({ local, ...statement }) => ({
      source,
      fact: {
        ...statement,
        ...placeOf(conversation, source, local),
        origin: "rule",
        entities: entitiesIn(statement.content),
      },
    }));
}

/** Stores a finding, and returns the id of its fact if that is new. `earlier` are the facts that its message has
 *  given already, by the rules or in the archive that this one was exported from. */
async function keep(
  store: Store,
  finding: Finding,
  earlier: readonly Fact[],
  zone: Zone,
): Promise<string | undefined> {
  const { fact, source, rival, repeated } = finding;
  if (fact.topic === TAKEN_BACK) {
    if (!earlier.some(({ topic, content }) => topic === TAKEN_BACK && content === fact.content))
      await takeBack(store, fact, source.id);
    return undefined;
  }
  const current = await listFacts(store, { current: true }, COMPARED_FACTS);
  const own = terms(fact.content);
  const isMostlyOwn = ({ topic, content }: Fact): boolean =>
    topic !== TAKEN_BACK &&
    terms(content).filter((term) => own.includes(term)).length >= 0.75 * terms(content).length;
  const twin = current.find(({ id }) => id === repeated?.id) ?? earlier.find(isMostlyOwn);
  if (twin && !rival) {
    await restate(store, twin, fact.stated_at, [source.id]);
    return undefined;
  }

  const isChoice = ({ kind }: Pick<Fact, "kind">): boolean => kind === "preference" || kind === "decision";
  const choices = current.filter((it) => isChoice(it) && sameProject(it.project, fact.project));
  const guessed =
    fact.origin === "rule" && fact.topic === null && isChoice(fact)
      ? findContradicted(fact, source.content, choices)
      : undefined;
  const stored = await storeFact(
    store,
    fact,
    [source.id],
    current.find(({ id }) => id === rival?.id) ?? guessed,
    zone,
  );
  await endIfTakenBack(store, stored.fact);
  return stored.fact.id;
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
      ? messages.flatMap((message) => findByRules(conversation, message))
      : await findWithLlm(engine, conversation, messages, signal);
  const wanted = found.filter(
    ({ fact }) =>
      fact.topic === TAKEN_BACK ||
      (fact.confidence >= config.facts.min_confidence &&
        config.facts.categories.some((kind) => kind === fact.kind)),
  );
  const stored = await writeIfUnchanged(engine, conversation, async (within) => {
    if ((await findConversation(within, id))?.[progress] !== start) return [];
    await updateConversation(within, key, { [progress]: end });
    const earlier = await Promise.all(wanted.map(({ source }) => factsFrom(within, [source.id])));
    const ids = [];
    for (const [index, finding] of wanted.entries()) {
      const isForgotten = (await findTombstones(within, factTombstones(finding.source))).size > 0;
      if (!isForgotten) ids.push(await keep(within, finding, earlier[index] ?? [], config.timezone));
    }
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
