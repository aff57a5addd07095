import type { Message, NewMessage } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { type Span, splitSpans } from "../text/passages.js";
import { hasQuestion, traitsOf } from "../text/traits.js";
import { type Part, partsByMessage } from "../turns/parts.js";
import type { Turn, TurnMessage } from "../turns/turns.js";
import { type IndexedText, indexedText } from "./index-entries.js";

// This file splits messages into passages, the short spans of text that are indexed, and finds their terms.
// That is most of the work of storing a message. It needs no database, so an import can do it on another
// thread.

/** A passage of a message that has not been stored yet. */
export interface MessagePassage extends Span, IndexedText, Pick<Part, "kind" | "bulk"> {
  failed: boolean | null;
  traits: number;
  /** Whether the passage contains a question. */
  asks: boolean;
}

/** Prose, commands and errors are split into shorter passages than other text, so that more of them fit in a
 *  search result. On coding history, values from 400 to 650 did equally well. */
const MAX_SAID_PASSAGE_CHARACTERS = 500;

type SourceMessage = TurnMessage & Pick<NewMessage, "name" | "timestamp">;

/** Splits one part of a message's text into the spans of its passages. */
export function partSpans(text: string, part: Part): Span[] {
  const spans = splitSpans(
    text.slice(part.start, part.end),
    part.bulk ? undefined : MAX_SAID_PASSAGE_CHARACTERS,
  );
  return spans.map(({ start, end }) => ({ start: part.start + start, end: part.start + end }));
}

/** Returns a function that gives the passages of any message in these turns. */
export function passageCutter<Item extends SourceMessage = Message>(
  turns: readonly Turn<Item>[],
): (message: Item) => MessagePassage[] {
  const parts = partsByMessage(turns);
  return (message) => {
    const text = messageText(message);
    return (parts.get(message) ?? []).flatMap((part) =>
      partSpans(text, part).map((span) => toPassage(message, part, span, text.slice(span.start, span.end))),
    );
  };
}

function toPassage(
  { role, name, timestamp }: SourceMessage,
  part: Part,
  { start, end }: Span,
  text: string,
): MessagePassage {
  const { kind, bulk, failed = null } = part;
  const isSpeech = kind === "speech";
  const nonSpeechStyle = bulk ? "exact" : "text";
  const speaker = role === "tool" ? null : name;
  const style = isSpeech ? { speaker } : nonSpeechStyle;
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
    asks: isSpeech && hasQuestion(text),
  };
}
