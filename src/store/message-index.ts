import { sum, unique } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { callSpans, messageText } from "../text/message-text.js";
import { TRAITS } from "../text/traits.js";
import { callParts } from "../turns/parts.js";
import { type Action, readTurns, startsTurn, type Turn, touchedFiles } from "../turns/turns.js";
import { insertRows } from "./bulk.js";
import { type MessagePassage, partSpans, passageCutter } from "./message-passages.js";
import { messagesBetween } from "./messages.js";
import { partitionKey } from "./partitions.js";
import { addEntries, insertPassages, type NewPassage, selectIndexed, withRow } from "./passages.js";
import type { Store } from "./store.js";
import type { StoredTurn, Tables, TurnFile } from "./tables.js";
import { addTurnBranches, fileName, firstTurnId, lastTurn, removeTurnFiles, saveTurns } from "./turns.js";

// Makes messages searchable. A passage holds only the words of its own message, so forgetting a message
// leaves none of them behind. How passages help one another is worked out when they are searched.

/** How far back the call is looked for whose result comes in a later write. */
const CALL_DISTANCE = 50;
/** An error that is more passages back than this is no longer what a reply is about. */
const MAX_CUE_DISTANCE = 8;

/** Indexes the next messages of a conversation, which are stored already. `passages` are each one's, where the
 *  caller has cut them from these messages alone. */
export async function indexMessages(
  store: Store,
  messages: readonly Message[],
  passages?: readonly MessagePassage[][],
): Promise<void> {
  const [first] = messages;
  if (!first) return;
  const { conversation_key } = first;
  const previous = await lastTurn(store, conversation_key);
  const turns = await readWithCalls(store, messages, previous);
  const isNew = ({ position }: Message): boolean => position >= first.position;

  const standAlone = passages && turns[0]?.messages[0] === first;
  const passagesOf = standAlone
    ? ({ position }: Message) => passages[position - first.position] ?? []
    : passageCutter(turns);
  const batch = new IndexBatch(conversation_key, previous);
  for (const turn of turns) batch.addTurn(turn, turn.messages.filter(isNew), passagesOf);
  await batch.store(store);

  for (const action of turns.flatMap((turn) => turn.actions)) {
    if (!isNew(action.message) && action.results.some(({ message }) => isNew(message)))
      await noteResult(store, action);
  }
}

/** Where the messages answer an earlier call, or wait for an earlier command, some before them are read too. */
async function readWithCalls(
  store: Store,
  messages: readonly Message[],
  previous: StoredTurn | undefined,
): Promise<Turn[]> {
  const branch = previous?.branch ?? null;
  const turns = readTurns(messages, branch);
  const actions = turns.flatMap((turn) => turn.actions);
  const results = sum(messages, ({ role }) => Number(role === "tool"));
  const paired = sum(actions, (action) => (action.kind === "poll" ? 0 : action.results.length));
  const [first] = messages;
  if (!first || !previous || paired === results) return turns;
  const { conversation_key, position } = first;
  const earlier = await messagesBetween(store, conversation_key, position - CALL_DISTANCE, position);
  // The branch is known already, and what those messages say of it may be out of date.
  return readTurns([...earlier.map((message) => ({ ...message, branch })), ...messages], branch);
}

/** The rows for one write. Until it is stored, a new turn's `first_passage` counts from the batch's first. */
class IndexBatch {
  readonly #said: NewPassage[] = [];
  readonly #bulk: NewPassage[] = [];
  readonly #started: StoredTurn[] = [];
  readonly #files: TurnFile[] = [];
  readonly #branches: Tables["turn_branches"][] = [];
  #continued: StoredTurn | undefined;
  #current: StoredTurn | undefined;

  constructor(
    private readonly conversationKey: number,
    previous: StoredTurn | undefined,
  ) {
    this.#current = previous && { ...previous };
  }

  /** `messages` are those of the turn that are new. */
  addTurn(
    turn: Turn,
    messages: readonly Message[],
    passagesOf: (message: Message) => MessagePassage[],
  ): void {
    const [first] = messages;
    if (!first) return;
    const row = this.#rowFor(first);
    for (const message of messages) {
      for (const passage of passagesOf(message)) this.#addPassage(row, message, passage);
      row.last_key = message.key;
    }
    for (const action of turn.actions) {
      if (action.message.position >= first.position && touchedFiles(action)) this.#addFiles(row, action);
    }
    const replied = turn.outcome !== undefined || turn.actions.length > 0;
    if (replied) row.outcome_key = turn.outcome?.key ?? null;
    if (turn.actions.length > 0) row.acted = 1;
    for (const branch of turn.branches) this.#branches.push({ turn_id: row.id, branch });
    row.branch = turn.branches.at(-1) ?? row.branch;
  }

  #rowFor(message: Message): StoredTurn {
    const previous = this.#current;
    if (previous && !startsTurn(message, previous)) {
      this.#continued = previous;
      return previous;
    }
    // A question at a turn's end is the cue for the user's answer, which opens the next turn. An error is not.
    const keepsCue = previous?.session_key === message.session_key && !previous.after_error;
    this.#current = {
      id: previous ? previous.id + 1 : firstTurnId(this.conversationKey),
      session_key: message.session_key,
      timestamp: message.timestamp,
      first_key: message.key,
      last_key: message.key,
      outcome_key: null,
      first_passage: this.#said.length,
      passage_count: 0,
      term_count: 0,
      acted: 0,
      next_cue_distance: keepsCue ? previous.next_cue_distance : 0,
      after_error: 0,
      branch: null,
    };
    this.#started.push(this.#current);
    return this.#current;
  }

  #addPassage(turn: StoredTurn, message: Message, cut: MessagePassage): void {
    const passage = withRow(cut, {
      item_key: message.key,
      timestamp: message.timestamp,
      session_key: message.session_key,
      role: message.role,
      turn_id: turn.id,
      start_offset: cut.start,
      end_offset: cut.end,
      part: cut.kind === "command" || cut.kind === "error" ? cut.kind : null,
      failed: asFlag(cut.failed),
      traits: cut.traits,
    });
    if (cut.bulk) {
      this.#bulk.push(passage);
      return;
    }
    linkToCue(turn, passage, cut);
    this.#said.push(passage);
    turn.passage_count += 1;
    turn.term_count += cut.term_count;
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
    const said = await insertPassages(store, partitionKey("said", this.conversationKey), this.#said);
    const bulk =
      this.#bulk.length > 0
        ? await insertPassages(store, partitionKey("tool", this.conversationKey), this.#bulk)
        : undefined;
    for (const turn of this.#started) turn.first_passage += said.firstId;
    await saveTurns(store, this.#started, this.#continued);
    await insertRows(store, "turn_files", this.#files);
    await addTurnBranches(store, this.#branches);
    await addEntries(store, [...said.entries, ...(bulk?.entries ?? [])]);
  }
}

/** A question is the cue for the passage after it, and an error for the next thing that is said. */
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

/** Brings the index up to date for a call that was stored before its result. */
async function noteResult(store: Store, action: Action): Promise<void> {
  const { message, failed } = action;
  if (!touchedFiles(action)) await removeTurnFiles(store, message.key, [...action.read, ...action.changed]);
  const span = callSpans(message).find(({ call }) => call === action.call);
  const [part] = span ? callParts(message, span, action) : [];
  if (part?.kind !== "command") return;
  // From the partition's end, where they are. The limit stops the search there.
  const passages = selectIndexed(store, partitionKey(part.bulk ? "tool" : "said", message.conversation_key))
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
