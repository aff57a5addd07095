import { attribute, child, children, type Element, textOf } from "./xml.js";

/** Puts parentheses around a text, unless it is a single symbol, a number or already in parentheses. */
function grouped(text: string): string {
  return /^(?:[\d.]+|.|\([^()]*\))$/u.test(text) ? text : `(${text})`;
}

/** Converts an Office Math (OMML) equation to one line of text, such as `x=(-b±√(b^2-4ac))/(2a)`. */
export function equationText(element: Element | undefined): string {
  if (!element) return "";
  const part = (name: string): string => equationText(child(element, name));
  const partsNamed = (name: string): string[] => children(element, name).map(equationText);
  const script = (mark: string, name: string): string => {
    const text = part(name);
    return text && mark + grouped(text);
  };
  const scripts = (): string => script("_", "sub") + script("^", "sup");
  const option = (name: string): string | undefined =>
    attribute(child(element, `${element.name}Pr`, name), "val");

  switch (element.name) {
    case "t":
      return textOf(element);
    case "del":
    case "moveFrom":
      return "";
    case "oMathPara":
      return partsNamed("oMath").join("; ");
    case "f":
      return option("type") === "noBar"
        ? `${part("num")} over ${part("den")}`
        : `${grouped(part("num"))}/${grouped(part("den"))}`;
    case "sSub":
    case "sSup":
    case "sSubSup":
      return grouped(part("e")) + scripts();
    case "sPre":
      return `${scripts()} ${grouped(part("e"))}`;
    case "rad": {
      const degree = part("deg");
      return degree ? `${grouped(part("e"))}^(1/${grouped(degree)})` : `√${grouped(part("e"))}`;
    }
    case "nary":
      return `${option("chr") ?? "∫"}${scripts()} ${part("e")}`;
    case "d":
      return (
        (option("begChr") ?? "(") + partsNamed("e").join(option("sepChr") ?? "|") + (option("endChr") ?? ")")
      );
    case "func":
      return `${part("fName")} ${grouped(part("e"))}`;
    case "limLow":
      return part("e") + script("_", "lim");
    case "limUpp":
      return part("e") + script("^", "lim");
    case "acc":
      return grouped(part("e")) + (option("chr") ?? "\u0302");
    case "bar":
      return `bar(${part("e")})`;
    case "m":
      return `[${partsNamed("mr").join("; ")}]`;
    case "mr":
      return partsNamed("e").join(", ");
    case "eqArr":
      return partsNamed("e").join("; ");
    default:
      return joinTerms(children(element));
  }
}

/** Joins the terms of an equation. A space is put after a fraction, a subscript or a superscript, because
 *  otherwise x² times 3 would read as `x^23`. */
function joinTerms(elements: readonly Element[]): string {
  let text = "";
  let previousTermNeedsSpace = false;
  for (const element of elements) {
    const term = equationText(element);
    if (!term) continue;
    const wouldJoinDigits = /[\p{L}\d]$/u.test(text) && element.name !== "r" && /^\d/.test(term);
    text += wouldJoinDigits || (previousTermNeedsSpace && /^[\p{L}\d(]/u.test(term)) ? ` ${term}` : term;
    previousTermNeedsSpace = /^(?:f|sSu[bp]|sSubSup|rad|nary|func|limLow|limUpp)$/.test(element.name);
  }
  return text;
}
