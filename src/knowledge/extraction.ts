import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import {
  type Conversation,
  type Fact,
  isDelegated,
  MESH_SPACE_PREFIX,
  type Message,
  RETRACTION_TOPIC,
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
import { MAX_COMPARED_FACTS, restate, sameProject, storeFact } from "./facts.js";
import { type Finding, scopeOf } from "./finding.js";
import { findWithLlm, MAX_LLM_AGE_MS } from "./llm-facts.js";
import { findStatements } from "./rules.js";
import { findRetractions, retireIfRetracted, storeRetraction } from "./taken-back.js";

// Extracts facts from recorded messages in the background, first with rules and then with the LLM if there is
// one. A conversation counts the messages that each pass has read, in `extracted_count` and
// `llm_extracted_count`.

const BATCH_MESSAGES = { extracted_count: 200, llm_extracted_count: 30 };
/** A message may already have yielded a fact. A new finding from that message restates the fact if the
 *  finding has this share of the fact's terms. */
const RESTATED_SHARE = 0.75;
/** The maximum number of conversations with unread messages that one query returns. */
const CONVERSATIONS_AT_ONCE = 5;

/** Returns the messages that the archive's owner wrote. There are none in a subagent's conversation, where
 *  the "user" is a model. Nor are there any in a mesh space, where the "user" is someone on the radio. */
function ownersMessages(space: string, conversation: Conversation, messages: readonly Message[]): Message[] {
  if (space.startsWith(MESH_SPACE_PREFIX) || isDelegated(conversation)) return [];
  return messages.filter(
    ({ role, trusted, echo, source_id }) =>
      role === "user" && trusted && !echo && !source_id?.startsWith("file_"),
  );
}

function findByRules(conversation: Conversation, source: Message): Finding[] {
  const stated = findStatements(source.content);
  const retractions = findRetractions(source.content).map((content) => ({
    kind: "fact" as const,
    content,
    confidence: 1,
    topic: RETRACTION_TOPIC,
    local: true,
  }));
  // The findings are put in the message's order. The search skips a sentence's first letter, which may have
  // been capitalized.
  return [...stated, ...retractions]
    .sort((a, b) => source.content.indexOf(a.content.slice(1)) - source.content.indexOf(b.content.slice(1)))
    .map(({ local, ...statement }) => ({
      source,
      fact: {
        ...statement,
        ...scopeOf(conversation, source, local),
        origin: "rule",
        entities: entitiesIn(statement.content),
      },
    }));
}

/** Stores a finding, and returns the id of its fact unless it was a retraction or a known restatement.
 *  `earlier` are the facts that already came from the same message, through the rules or through an imported
 *  archive. */
async function storeFinding(
  store: Store,
  finding: Finding,
  earlier: readonly Fact[],
  zone: Zone,
): Promise<string | undefined> {
  const { fact, source, contradicted, repeated } = finding;
  if (fact.topic === RETRACTION_TOPIC) {
    if (!earlier.some(({ topic, content }) => topic === RETRACTION_TOPIC && content === fact.content))
      await storeRetraction(store, fact, source.id);
    return undefined;
  }
  const current = await listFacts(store, { current: true }, MAX_COMPARED_FACTS);
  const newTerms = terms(fact.content);
  const isRestated = ({ topic, content }: Fact): boolean =>
    topic !== RETRACTION_TOPIC &&
    terms(content).filter((term) => newTerms.includes(term)).length >= RESTATED_SHARE * terms(content).length;
  const duplicate = current.find(({ id }) => id === repeated?.id) ?? earlier.find(isRestated);
  if (duplicate && !contradicted) {
    await restate(store, duplicate, fact.stated_at, [source.id]);
    return undefined;
  }

  const isChoice = ({ kind }: Pick<Fact, "kind">): boolean => kind === "preference" || kind === "decision";
  const choices = current.filter((other) => isChoice(other) && sameProject(other.project, fact.project));
  const contradictedChoice =
    fact.origin === "rule" && fact.topic === null && isChoice(fact)
      ? findContradicted(fact, source.content, choices)
      : undefined;
  const stored = await storeFact(
    store,
    fact,
    [source.id],
    current.find(({ id }) => id === contradicted?.id) ?? contradictedChoice,
    zone,
  );
  await retireIfRetracted(store, stored.fact);
  return stored.fact.id;
}

/** Extracts facts from the next batch of a conversation's messages. `progress` says which pass to run. */
async function extract(
  engine: Engine,
  conversation: Conversation,
  progress: Progress,
  signal: AbortSignal,
): Promise<void> {
  const { store, config, events } = engine;
  const { key, id, message_count, [progress]: start } = conversation;
  const isTooOld =
    progress === "llm_extracted_count" &&
    ((await messagesBetween(store, key, message_count - 1, message_count))[0]?.timestamp ?? 0) <
      engine.clock() - MAX_LLM_AGE_MS;
  const end = isTooOld ? message_count : Math.min(message_count, start + BATCH_MESSAGES[progress]);
  const messages = isTooOld
    ? []
    : ownersMessages(store.space, conversation, await messagesBetween(store, key, start, end));
  const found =
    progress === "extracted_count"
      ? messages.flatMap((message) => findByRules(conversation, message))
      : await findWithLlm(engine, conversation, messages, signal);
  const wanted = found.filter(
    ({ fact }) =>
      fact.topic === RETRACTION_TOPIC ||
      (fact.confidence >= config.facts.min_confidence &&
        config.facts.categories.some((kind) => kind === fact.kind)),
  );
  const storedIds = await writeIfUnchanged(engine, conversation, async (within) => {
    if ((await findConversation(within, id))?.[progress] !== start) return [];
    await updateConversation(within, key, { [progress]: end });
    const earlier = await Promise.all(wanted.map(({ source }) => factsFrom(within, [source.id])));
    const ids = [];
    for (const [index, finding] of wanted.entries()) {
      const isForgotten = (await findTombstones(within, factTombstones(finding.source))).size > 0;
      if (!isForgotten) ids.push(await storeFinding(within, finding, earlier[index] ?? [], config.timezone));
    }
    return ids;
  });
  for (const fact_id of storedIds) if (fact_id) events.emit("fact_stored", store.space, { fact_id });
}

/** Runs the rules on the latest conversations with unread messages, for a caller that is about to read the
 *  facts. */
export async function extractPendingFacts(engine: Engine): Promise<void> {
  if (!engine.config.facts.extract) return;
  const behind = await conversationsBehind(engine.store, "extracted_count", "own", CONVERSATIONS_AT_ONCE);
  for (const conversation of behind.reverse())
    await extract(engine, conversation, "extracted_count", new AbortController().signal);
}

/** Returns the background job for one pass of the extraction. */
export function extractionJob(engine: Engine, progress: Progress): Job {
  const isEnabled = (): boolean =>
    engine.config.facts.extract && (progress === "extracted_count" || engine.models.llm !== undefined);
  const next = async () =>
    isEnabled()
      ? (await conversationsBehind(engine.store, progress, "all", CONVERSATIONS_AT_ONCE)).at(-1)
      : undefined;
  return {
    name: progress,
    lowPriority: true,
    pending: async () => (await next()) !== undefined,
    async step(signal) {
      const conversation = await next();
      if (!conversation) return;
      const spaceEngine = await engineFor(engine, conversation.space);
      // The rules always read a conversation before the LLM does.
      const rulesAreBehind = conversation.extracted_count < conversation.message_count;
      await extract(spaceEngine, conversation, rulesAreBehind ? "extracted_count" : progress, signal);
    },
  };
}
