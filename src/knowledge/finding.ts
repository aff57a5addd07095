import type { Conversation, Fact, Message } from "../core/types.js";
import type { NewFact } from "./facts.js";

/** A fact that was found in a message, and is not stored yet. */
export interface Finding {
  fact: NewFact;
  source: Message;
  /** The stored fact that this finding makes untrue, according to the LLM. */
  contradicted?: Fact | undefined;
  /** The stored fact that this finding repeats, according to the LLM. */
  repeated?: Fact | undefined;
}

/** Returns the project, conversation and time for a new fact. Only a `local` fact is tied to the project. */
export function scopeOf(
  { id, project }: Conversation,
  source: Message,
  local: boolean,
): Pick<NewFact, "project" | "conversation_id" | "stated_at"> {
  return { project: local ? project : null, conversation_id: id, stated_at: source.timestamp };
}
