import { Parser } from "htmlparser2";
import { sum } from "../../core/lists.js";
import { oneLine } from "../../text/fit.js";
import { type Describer, fitOutline, lineFinder, whole } from "./description.js";
import { type Block, describeProse } from "./prose.js";
import { Shape } from "./shape.js";

const INLINE =
  /^(?:a|abbr|b|bold|cite|code|em|emphasis|font|i|italic|hi|mark|q|ref|xref|small|span|strong|sub|sup|time|u)$/i;
/** What a page has around its content. */
const FURNITURE = /^(?:script|style|nav|footer|aside|noscript|template|svg|button|select)$/;
/** Elements that are a section by their name alone. */
const SECTION = /^(?:abstract|conclusions?)$/i;
/** An article is mostly sentences, and has more to say than it has markup. */
const ARTICLE = { sentences: 0.6, text: 0.4 };
/** More than a sample shows of an element's text. */
const VALUE_CHARACTERS = 200;

interface Markup {
  blocks: Block[];
  shape: Shape;
  /** The line of the first element that is never closed. */
  unclosed: number | undefined;
}

/** Reads leniently, and expands no entity that the document declares. */
function readMarkup(source: string, html: boolean): Markup {
  const markup: Markup = { blocks: [], shape: new Shape(), unclosed: undefined };
  const open: { name: string; shape: Shape; line: number; value: string }[] = [];
  const lineOf = lineFinder(source);
  let text = "";
  let line = 1;
  let hidden = 0;
  const endBlock = (): void => {
    const name = open.findLast((element) => !INLINE.test(element.name))?.name ?? "";
    const level =
      Number(/^h([1-6])$/i.exec(name)?.[1]) || (/^(?:(?:article-)?title|head(?:ing)?)$/i.test(name) ? 1 : 0);
    if (/\S/.test(text)) markup.blocks.push({ line, text: oneLine(text), level });
    text = "";
  };
  const parser: Parser = new Parser(
    {
      onopentag(name, attributes) {
        if (!INLINE.test(name)) endBlock();
        const at = lineOf(parser.startIndex);
        const shape = html ? markup.shape : (open.at(-1)?.shape ?? markup.shape).child(name).open("", at);
        for (const [key, value] of html ? [] : Object.entries(attributes))
          shape.child(`@${key}`).open("", at).noteText(value);
        const title = html ? undefined : (attributes.title ?? (SECTION.test(name) ? name : undefined));
        if (title)
          markup.blocks.push({ line: at, text: oneLine(title), level: Math.min(6, open.length) || 1 });
        if (html && FURNITURE.test(name)) hidden += 1;
        // Run together, 10 and a raised 2 would read as 102.
        if (name === "sup" && /\d/.test(text.slice(-1))) text += "^";
        open.push({ name, shape, line: at, value: "" });
      },
      ontext(piece) {
        if (!/\S/.test(text)) line = lineOf(parser.startIndex + Math.max(0, piece.search(/\S/)));
        if (hidden === 0) text += piece;
        // An element's text comes in pieces where it has entities.
        const element = open.at(-1);
        if (!html && element && element.value.length < VALUE_CHARACTERS)
          element.value += element.value ? piece : piece.trimStart();
      },
      onclosetag(name, implied) {
        if (!INLINE.test(name)) endBlock();
        if (html && FURNITURE.test(name)) hidden -= 1;
        const closed = open.pop();
        const value = closed?.value.trim() ?? "";
        if (/^-?\d+(?:\.\d+)?$/.test(value)) closed?.shape.noteNumber(value);
        else if (value) closed?.shape.noteText(value);
        if (implied && source[parser.endIndex - 1] !== "/") markup.unclosed ??= closed?.line;
      },
    },
    { xmlMode: !html },
  );
  parser.end(source);
  endBlock();
  return markup;
}

export const describe: Describer = async (text, budget, type) => {
  const source = await whole(text);
  const { blocks, shape, unclosed } = readMarkup(source, type === "html");
  const length = (some: readonly Block[]): number => sum(some, (block) => block.text.length);
  const sentences = blocks.filter((block) => block.text.length > 40 && /[.!?。]\W?$/.test(block.text));
  const article =
    length(sentences) > ARTICLE.sentences * length(blocks) && length(blocks) > ARTICLE.text * source.length;
  if (type === "html" || article) return describeProse(blocks, budget);
  if (unclosed) throw new Error(`the element on line ${unclosed} is never closed`);
  return {
    outline: fitOutline("XML. Its elements and attributes, by first line:", shape.entries("", "/"), budget),
  };
};
