import { writeIfUnchanged } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { chunks } from "../core/lists.js";
import type { Compaction, Conversation, Summary } from "../core/types.js";
import { findSummaries, insertCompaction, insertSummary, saveNameTally } from "../store/summaries.js";
import type { Draft } from "./draft.js";
import { historyTokens } from "./history.js";
import { DETERMINISTIC_LEVEL } from "./notes.js";

/** Nodes are stored in batches of this size, so that other writers never wait long. */
const NODES_PER_WRITE = 40;

/** Holds the nodes that a compaction has added to a conversation's summary tree until they are stored. */
export class NewNodes {
  /** Children are added before their parents, and stored in that order. */
  readonly #unsaved: Summary[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly conversation: Conversation,
  ) {}

  add(node: Summary): void {
    this.#unsaved.push(node);
  }

  find(ids: readonly string[]): Summary[] {
    return this.#unsaved.filter(({ id }) => ids.includes(id));
  }

  async save(): Promise<void> {
    for (const nodes of chunks(this.#unsaved.splice(0), NODES_PER_WRITE)) {
      await writeIfUnchanged(this.engine, this.conversation, async (store) => {
        for (const node of nodes) await insertSummary(store, node);
      });
      await new Promise(setImmediate);
    }
  }
}

/** Stores a draft as the conversation's next compaction version. Versions share nodes but never change them,
 *  so two compactions that run at the same time both store a complete version. */
export async function saveCompaction(
  engine: Engine,
  conversation: Conversation,
  { history, newNodes, tally, validation_score, pruning }: Draft,
  details: Pick<Compaction, "strategy" | "budget" | "original_tokens">,
): Promise<Compaction> {
  const { summaries, state, names, pruned_position } = history;
  const levels = new Set(summaries.map(({ level }) => level));
  const fields = {
    ...details,
    conversation_key: conversation.key,
    created_at: engine.clock(),
    message_count: conversation.message_count,
    summary_ids: summaries.map(({ id }) => id),
    compacted_tokens: historyTokens(history),
    validation_score,
    level: levels.size > 0 ? Math.max(...levels) : DETERMINISTIC_LEVEL,
    pruned_position,
    state,
    names,
  };
  await newNodes.save();
  const compaction = await writeIfUnchanged(engine, conversation, async (store) => {
    for (const node of summaries.filter(({ fitted }) => fitted))
      if ((await findSummaries(store, [node.id])).length === 0) await insertSummary(store, node);
    await saveNameTally(store, tally);
    return insertCompaction(store, fields);
  });

  const { events, store } = engine;
  const { version, summary_ids } = compaction;
  const conversation_id = conversation.id;
  if (pruning.messages > 0) events.emit("pruned", store.space, { conversation_id, ...pruning });
  events.emit("compacted", store.space, { conversation_id, version, summary_ids });
  return compaction;
}
