import type { Conversation, Fact, Message } from "../core/types.js";
import type { NewFact } from "./facts.js";

/** A fact that was found in a message, and is not stored yet. */
export interface Finding {
  fact: NewFact;
  source: Message;
  /** The stored fact that an LLM says it makes untrue. */
  rival?: Fact | undefined;
  /** The stored fact that an LLM says it repeats. */
  repeated?: Fact | undefined;
}

/** A `local` fact holds only for the project in which it was stated. */
export function placeOf(
  { id, project }: Conversation,
  source: Message,
  local: boolean,
): Pick<NewFact, "project" | "conversation_id" | "stated_at"> {
  return { project: local ? project : null, conversation_id: id, stated_at: source.timestamp };
}
