import { sum, unique } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { callSpans, messageText } from "../text/message-text.js";
import { TRAITS } from "../text/traits.js";
import { callParts } from "../turns/parts.js";
import { type Action, didTouchFiles, readTurns, startsTurn, type Turn } from "../turns/turns.js";
import { insertRows } from "./bulk.js";
import { type MessagePassage, partSpans, passageCutter } from "./message-passages.js";
import { messagesBetween } from "./messages.js";
import { partitionKey } from "./partitions.js";
import { addEntries, insertPassages, type NewPassage, selectInPartition, toNewPassage } from "./passages.js";
import type { Store } from "./store.js";
import type { StoredTurn, Tables, TurnFile } from "./tables.js";
import { addTurnBranches, fileName, firstTurnId, lastTurn, removeTurnFiles, saveTurns } from "./turns.js";

// This file makes messages searchable. It groups them into turns (a request and everything that follows it),
// splits them into passages (short spans of text), and stores both. A passage is indexed only under the words
// of its own message, so forgetting a message leaves none of its words in the index. Neighbouring passages
// affect each other's scores only at search time.
//
// A passage's "cue" is the earlier question or error that the passage responds to. Requests, prose, commands
// and error lines are stored in the section `said`, and bulk tool text in the section `tool`.

/** When a tool result is stored in a later write than its call, the search for the call goes back this many
 *  messages. */
const CALL_LOOKBACK_MESSAGES = 50;
/** The limit on `cue_distance`, in passages. A reply is unlikely to be about an error that is further
 *  back. */
const MAX_CUE_DISTANCE = 8;

/** Indexes messages that were just stored at the end of a conversation. A caller that has already split the
 *  messages can pass each message's `passages`. Those passages are ignored if earlier messages have to be
 *  loaded to find a tool call. */
export async function indexMessages(
  store: Store,
  messages: readonly Message[],
  passages?: readonly MessagePassage[][],
): Promise<void> {
  const [first] = messages;
  if (!first) return;
  const { conversation_key } = first;
  const previousTurn = await lastTurn(store, conversation_key);
  const turns = await readTurnsWithEarlierCalls(store, messages, previousTurn);
  const isNew = ({ position }: Message): boolean => position >= first.position;

  const canReusePassages = passages && turns[0]?.messages[0] === first;
  const passagesOf = canReusePassages
    ? ({ position }: Message) => passages[position - first.position] ?? []
    : passageCutter(turns);
  const batch = new IndexBatch(conversation_key, previousTurn);
  for (const turn of turns) batch.addTurn(turn, turn.messages.filter(isNew), passagesOf);
  await batch.store(store);

  for (const action of turns.flatMap((turn) => turn.actions)) {
    if (!isNew(action.message) && action.results.some(({ message }) => isNew(message)))
      await applyLateResult(store, action);
  }
}

/** Groups messages into turns. If a tool result answers an earlier call, or polls a command that was started
 *  earlier, the preceding messages are loaded and included too. */
async function readTurnsWithEarlierCalls(
  store: Store,
  messages: readonly Message[],
  previousTurn: StoredTurn | undefined,
): Promise<Turn[]> {
  const branch = previousTurn?.branch ?? null;
  const turns = readTurns(messages, branch);
  const actions = turns.flatMap((turn) => turn.actions);
  const resultCount = sum(messages, ({ role }) => Number(role === "tool"));
  const pairedResultCount = sum(actions, (action) => (action.kind === "poll" ? 0 : action.results.length));
  const [first] = messages;
  if (!first || !previousTurn || pairedResultCount === resultCount) return turns;
  const { conversation_key, position } = first;
  const earlier = await messagesBetween(store, conversation_key, position - CALL_LOOKBACK_MESSAGES, position);
  // The previous turn's branch overrides the branches of the earlier messages, which may be out of date.
  return readTurns([...earlier.map((message) => ({ ...message, branch })), ...messages], branch);
}

/** Collects the index rows for one write. Until the batch is stored, a new turn's `first_passage` is an
 *  offset from the batch's first passage, and not yet a passage id. */
class IndexBatch {
  readonly #saidPassages: NewPassage[] = [];
  readonly #toolPassages: NewPassage[] = [];
  readonly #newTurns: StoredTurn[] = [];
  readonly #files: TurnFile[] = [];
  readonly #branches: Tables["turn_branches"][] = [];
  #continuedTurn: StoredTurn | undefined;
  #currentTurn: StoredTurn | undefined;

  constructor(
    private readonly conversationKey: number,
    previousTurn: StoredTurn | undefined,
  ) {
    this.#currentTurn = previousTurn && { ...previousTurn };
  }

  /** Adds a turn to the batch. `messages` are the turn's messages that are not yet indexed. */
  addTurn(
    turn: Turn,
    messages: readonly Message[],
    passagesOf: (message: Message) => MessagePassage[],
  ): void {
    const [first] = messages;
    if (!first) return;
    const row = this.#turnRowFor(first);
    for (const message of messages) {
      for (const passage of passagesOf(message)) this.#addPassage(row, message, passage);
      row.last_key = message.key;
    }
    for (const action of turn.actions) {
      if (action.message.position >= first.position && didTouchFiles(action)) this.#addFiles(row, action);
    }
    const hasReplied = turn.outcome !== undefined || turn.actions.length > 0;
    if (hasReplied) row.outcome_key = turn.outcome?.key ?? null;
    if (turn.actions.length > 0) row.acted = 1;
    for (const branch of turn.branches) this.#branches.push({ turn_id: row.id, branch });
    row.branch = turn.branches.at(-1) ?? row.branch;
  }

  #turnRowFor(message: Message): StoredTurn {
    const previousTurn = this.#currentTurn;
    if (previousTurn && !startsTurn(message, previousTurn)) {
      this.#continuedTurn = previousTurn;
      return previousTurn;
    }
    // If a turn ends with a question, that question is the cue for the user's answer, which opens the next
    // turn. An error at the end of a turn is not carried over as a cue.
    const keepsCue = previousTurn?.session_key === message.session_key && !previousTurn.after_error;
    this.#currentTurn = {
      id: previousTurn ? previousTurn.id + 1 : firstTurnId(this.conversationKey),
      session_key: message.session_key,
      timestamp: message.timestamp,
      first_key: message.key,
      last_key: message.key,
      outcome_key: null,
      first_passage: this.#saidPassages.length,
      passage_count: 0,
      term_count: 0,
      acted: 0,
      next_cue_distance: keepsCue ? previousTurn.next_cue_distance : 0,
      after_error: 0,
      branch: null,
    };
    this.#newTurns.push(this.#currentTurn);
    return this.#currentTurn;
  }

  #addPassage(turn: StoredTurn, message: Message, source: MessagePassage): void {
    const passage = toNewPassage(source, {
      item_key: message.key,
      timestamp: message.timestamp,
      session_key: message.session_key,
      role: message.role,
      turn_id: turn.id,
      start_offset: source.start,
      end_offset: source.end,
      part: source.kind === "command" || source.kind === "error" ? source.kind : null,
      failed: asFlag(source.failed),
      traits: source.traits,
    });
    if (source.bulk) {
      this.#toolPassages.push(passage);
      return;
    }
    linkToCue(turn, passage, source);
    this.#saidPassages.push(passage);
    turn.passage_count += 1;
    turn.term_count += source.term_count;
  }

  #addFiles(turn: StoredTurn, { message, read, changed }: Action): void {
    for (const path of unique([...changed, ...read])) {
      this.#files.push({
        turn_id: turn.id,
        message_key: message.key,
        changed: Number(changed.includes(path)),
        name: fileName(path),
        path,
      });
    }
  }

  async store(store: Store): Promise<void> {
    const said = await insertPassages(store, partitionKey("said", this.conversationKey), this.#saidPassages);
    const tool =
      this.#toolPassages.length > 0
        ? await insertPassages(store, partitionKey("tool", this.conversationKey), this.#toolPassages)
        : undefined;
    for (const turn of this.#newTurns) turn.first_passage += said.firstId;
    await saveTurns(store, this.#newTurns, this.#continuedTurn);
    await insertRows(store, "turn_files", this.#files);
    await addTurnBranches(store, this.#branches);
    await addEntries(store, [...said.entries, ...(tool?.entries ?? [])]);
  }
}

/** Sets a passage's `cue_distance`, and updates the turn's state for the next passage. A question is the cue
 *  for the passage right after it. An error is the cue for the next prose, even if commands come in
 *  between. */
function linkToCue(turn: StoredTurn, { row }: NewPassage, { kind, asks }: MessagePassage): void {
  if (kind === "speech") {
    row.cue_distance = turn.next_cue_distance;
    if (turn.after_error) row.traits |= TRAITS.explanation;
    turn.next_cue_distance = Number(asks);
    turn.after_error = 0;
  } else if (turn.after_error) {
    turn.next_cue_distance = Math.min(turn.next_cue_distance + 1, MAX_CUE_DISTANCE);
  } else {
    const isError = kind === "error";
    turn.after_error = Number(isError);
    turn.next_cue_distance = isError ? 1 : 0;
  }
}

function asFlag(value: boolean | null | undefined): number | null {
  return typeof value === "boolean" ? Number(value) : null;
}

/** Updates the index when a tool result arrives after its call was indexed. It drops the file reads and
 *  changes that did not happen after all, and records whether a command failed. */
async function applyLateResult(store: Store, action: Action): Promise<void> {
  const { message, failed } = action;
  if (!didTouchFiles(action)) await removeTurnFiles(store, message.key, [...action.read, ...action.changed]);
  const span = callSpans(message).find(({ call }) => call === action.call);
  const [part] = span ? callParts(message, span, action) : [];
  if (part?.kind !== "command") return;
  // The command's passages are near the partition's end, so the query scans backwards and stops at the limit.
  const passages = selectInPartition(
    store,
    partitionKey(part.bulk ? "tool" : "said", message.conversation_key),
  )
    .select("id")
    .where("item_key", "=", message.key)
    .where("start_offset", ">=", part.start)
    .where("start_offset", "<", part.end)
    .orderBy("id", "desc")
    .limit(partSpans(messageText(message), part).length);
  await store.db
    .updateTable("passages")
    .set({ failed: asFlag(failed) })
    .where("id", "in", passages)
    .execute();
}
