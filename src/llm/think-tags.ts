// Local reasoning models put their reasoning at the start of the answer, between these tags.
const OPENING = "<think>";
const CLOSING = "</think>";

/** Returns the answer without the reasoning. The result is empty if the reasoning has no closing tag. */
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

/** Removes the reasoning from the start of a streamed answer. */
export class ReasoningFilter {
  #buffer = "";
  #isAnswering = false;

  /** Returns the part of the answer that this piece adds. */
  add(piece: string): string {
    if (this.#isAnswering) return piece;
    this.#buffer += piece;
    if (OPENING.startsWith(this.#buffer.trimStart())) return "";
    const answer = withoutReasoning(this.#buffer);
    this.#isAnswering = answer !== "";
    return answer;
  }

  /** Returns any text that was buffered because it looked like the start of a tag. */
  end(): string {
    return this.#isAnswering ? "" : withoutReasoning(this.#buffer);
  }
}
