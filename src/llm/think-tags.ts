// Local reasoning models write their reasoning into the answer, before it and between these tags.
const OPENING = "<think>";
const CLOSING = "</think>";

/** The answer alone. It is empty where the reasoning never ended. */
export function withoutReasoning(text: string): string {
  if (text.trimStart().startsWith(OPENING)) {
    const end = text.indexOf(CLOSING);
    return end < 0 ? "" : text.slice(end + CLOSING.length).trimStart();
  }
  // Some chat templates put the opening tag in the prompt, so that only the closing one is in the answer.
  const closing = /^<\/think>$/m.exec(text);
  if (!closing || text.slice(0, closing.index).includes(OPENING)) return text;
  return text.slice(closing.index + CLOSING.length).trimStart();
}

/** Holds back the reasoning at the start of a streamed answer. */
export class ReasoningFilter {
  #held = "";
  #answering = false;

  /** Returns the part of the answer that this piece adds. */
  add(piece: string): string {
    if (this.#answering) return piece;
    this.#held += piece;
    if (OPENING.startsWith(this.#held.trimStart())) return "";
    const answer = withoutReasoning(this.#held);
    this.#answering = answer !== "";
    return answer;
  }

  /** Returns what was held back because it might have become a tag. */
  end(): string {
    return this.#answering ? "" : withoutReasoning(this.#held);
  }
}
