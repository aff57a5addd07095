import { oneLine } from "../../text/fit.js";
import { equationText } from "./equation.js";
import { child, children, descendants, type Element, textOf } from "./xml.js";

/** Marks a superscript with "^" or a subscript with "_", because 10² would otherwise read as 102. Ordinal
 *  endings, trademark signs and bracketed references stay unmarked. */
export function scriptText(mark: "^" | "_", text: string): string {
  if (!/\S/.test(text) || /^(?:st|nd|rd|th|[®™]|\[.*\])$/.test(text)) return text;
  return /^[\p{L}\d]+\s*$/u.test(text) ? mark + text : `${mark}(${text})`;
}

function inlineText(element: Element): string {
  const inner = (): string => children(element).map(inlineText).join("");
  switch (element.name) {
    case "t":
      return textOf(element);
    case "br":
    case "tab":
      return " ";
    case "p":
      return `${inner()} `;
    case "oMath":
    case "oMathPara":
      return equationText(element);
    // A `Fallback` element repeats the content next to it for older programs, and `del` is deleted text.
    case "Fallback":
    case "del":
      return "";
    case "r": {
      const { baseline = "0", strike = "noStrike" } = child(element, "rPr")?.attributes ?? {};
      const shift = Number.parseFloat(baseline);
      const text = shift ? scriptText(shift > 0 ? "^" : "_", inner()) : inner();
      return strike === "noStrike" ? text : `~~${text}~~`;
    }
    default:
      return inner();
  }
}

/** Returns the text of each paragraph under an element. Word and PowerPoint use the same element names. */
export function paragraphs(element: Element | undefined): string[] {
  return descendants(element, "p")
    .map((paragraph) => oneLine(inlineText(paragraph)))
    .filter(Boolean);
}

/** Formats a reviewer's comment as a labelled line, so that it is not mistaken for the document's own
 *  text. */
export function commentLine(label: string, author: string | undefined, text: string): string {
  return `[${label}${author ? ` by ${oneLine(author)}` : ""}] ${oneLine(text)}`;
}
