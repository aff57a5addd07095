import { oneLine } from "../../text/fit.js";
import { equationText } from "./equation.js";
import { child, children, descendants, type Element, textOf } from "./xml.js";

/** Raised and lowered text is marked, since 10 and a raised 2 would otherwise read as 102. */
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
    // A fallback repeats its alternative for older programs.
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

/** The text of each paragraph under an element of Word or PowerPoint, which name these things alike. */
export function paragraphs(element: Element | undefined): string[] {
  return descendants(element, "p")
    .map((paragraph) => oneLine(inlineText(paragraph)))
    .filter(Boolean);
}

/** A comment is a line of its own, so that it is never taken for the document's words. */
export function commentLine(label: string, author: string | undefined, text: string): string {
  return `[${label}${author ? ` by ${oneLine(author)}` : ""}] ${oneLine(text)}`;
}
