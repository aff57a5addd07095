import type { Message, NewMessage } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { type Span, splitSpans } from "../text/passages.js";
import { holdsQuestion, traitsOf } from "../text/traits.js";
import { type Part, partsByMessage } from "../turns/parts.js";
import type { Turn, TurnMessage } from "../turns/turns.js";
import { type Indexed, indexedText } from "./index-entries.js";

// Cuts messages into passages and finds their terms. That is most of the work of storing a message, and it
// needs no database, so an import does it on another thread.

/** A passage of a message, before the message has a place in the archive. */
export interface MessagePassage extends Span, Indexed, Pick<Part, "kind" | "bulk"> {
  failed: boolean | null;
  traits: number;
  /** Whether it holds a question. */
  asks: boolean;
}

/** Shorter than other passages, so that more of them fit in a result. On coding history, 400 to 650 did equally well. */
const SAID_CHARACTERS = 500;

type Source = TurnMessage & Pick<NewMessage, "name" | "timestamp">;

export function partSpans(text: string, part: Part): Span[] {
  const spans = splitSpans(text.slice(part.start, part.end), part.bulk ? undefined : SAID_CHARACTERS);
  return spans.map(({ start, end }) => ({ start: part.start + start, end: part.start + end }));
}

/** Makes the function that gives the passages of any message of these turns. */
export function passageCutter<Each extends Source = Message>(
  turns: readonly Turn<Each>[],
): (message: Each) => MessagePassage[] {
  const parts = partsByMessage(turns);
  return (message) => {
    const whole = messageText(message);
    return (parts.get(message) ?? []).flatMap((part) =>
      partSpans(whole, part).map((span) => toPassage(message, part, span, whole.slice(span.start, span.end))),
    );
  };
}

function toPassage(
  { role, name, timestamp }: Source,
  part: Part,
  { start, end }: Span,
  text: string,
): MessagePassage {
  const { kind, bulk, failed = null } = part;
  const isSpeech = kind === "speech";
  const style = isSpeech ? { speaker: role === "tool" ? null : name } : bulk ? "exact" : "text";
  const { entries, term_count } = indexedText(text, style, timestamp);
  const traits = isSpeech ? traitsOf(text) : 0;
  return {
    start,
    end,
    kind,
    bulk,
    failed,
    entries,
    term_count,
    traits,
    asks: isSpeech && holdsQuestion(text),
  };
}
