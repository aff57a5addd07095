import { Parser } from "htmlparser2";
import { sum } from "../../core/lists.js";
import { oneLine } from "../../text/fit.js";
import { type Describer, fitOutline, lineFinder, readAll } from "./description.js";
import { type Block, describeProse } from "./prose.js";
import { Shape } from "./shape.js";

const INLINE =
  /^(?:a|abbr|b|bold|cite|code|em|emphasis|font|i|italic|hi|mark|q|ref|xref|small|span|strong|sub|sup|time|u)$/i;
/** Matches the HTML elements that are not part of a page's content, such as scripts and navigation. */
const NON_CONTENT = /^(?:script|style|nav|footer|aside|noscript|template|svg|button|select)$/;
/** Matches the XML elements whose name also serves as the heading of their section. */
const SECTION = /^(?:abstract|conclusions?)$/i;
/** An XML file is treated as an article if it exceeds both shares. `sentences` is the share of its text that
 *  is in sentences, and `text` is the share of the file that is text. */
const MIN_ARTICLE_SHARE = { sentences: 0.6, text: 0.4 };
/** Only this much of an element's text is collected, which is more than a sample value shows. */
const VALUE_CHARACTERS = 200;

interface Markup {
  blocks: Block[];
  shape: Shape;
  /** The line of the first element that is never closed. */
  unclosed: number | undefined;
}

/** Parses HTML or XML leniently into blocks of text and a shape. Declared entities are not expanded. */
function readMarkup(source: string, isHtml: boolean): Markup {
  const markup: Markup = { blocks: [], shape: new Shape(), unclosed: undefined };
  const openElements: { name: string; shape: Shape; line: number; value: string }[] = [];
  const lineOf = lineFinder(source);
  let text = "";
  let line = 1;
  let hiddenDepth = 0;
  const endBlock = (): void => {
    const name = openElements.findLast((element) => !INLINE.test(element.name))?.name ?? "";
    const level =
      Number(/^h([1-6])$/i.exec(name)?.[1]) || (/^(?:(?:article-)?title|head(?:ing)?)$/i.test(name) ? 1 : 0);
    if (/\S/.test(text)) markup.blocks.push({ line, text: oneLine(text), level });
    text = "";
  };
  const parser: Parser = new Parser(
    {
      onopentag(name, attributes) {
        if (!INLINE.test(name)) endBlock();
        const tagLine = lineOf(parser.startIndex);
        const shape = isHtml
          ? markup.shape
          : (openElements.at(-1)?.shape ?? markup.shape).child(name).open("", tagLine);
        for (const [key, value] of isHtml ? [] : Object.entries(attributes))
          shape.child(`@${key}`).open("", tagLine).noteText(value);
        const title = isHtml ? undefined : (attributes.title ?? (SECTION.test(name) ? name : undefined));
        if (title)
          markup.blocks.push({
            line: tagLine,
            text: oneLine(title),
            level: Math.min(6, openElements.length) || 1,
          });
        if (isHtml && NON_CONTENT.test(name)) hiddenDepth += 1;
        // A superscript after a digit is marked, because 10² would otherwise read as 102.
        if (name === "sup" && /\d/.test(text.slice(-1))) text += "^";
        openElements.push({ name, shape, line: tagLine, value: "" });
      },
      ontext(piece) {
        if (!/\S/.test(text)) line = lineOf(parser.startIndex + Math.max(0, piece.search(/\S/)));
        if (hiddenDepth === 0) text += piece;
        // The parser delivers an element's text in several pieces if it contains entities.
        const element = openElements.at(-1);
        if (!isHtml && element && element.value.length < VALUE_CHARACTERS)
          element.value += element.value ? piece : piece.trimStart();
      },
      onclosetag(name, implied) {
        if (!INLINE.test(name)) endBlock();
        if (isHtml && NON_CONTENT.test(name)) hiddenDepth -= 1;
        const closed = openElements.pop();
        const value = closed?.value.trim() ?? "";
        if (/^-?\d+(?:\.\d+)?$/.test(value)) closed?.shape.noteNumber(value);
        else if (value) closed?.shape.noteText(value);
        // The parser also reports an implied end for a self-closing tag such as `<a/>`, which is no error.
        if (implied && source[parser.endIndex - 1] !== "/") markup.unclosed ??= closed?.line;
      },
    },
    { xmlMode: !isHtml },
  );
  parser.end(source);
  endBlock();
  return markup;
}

/** Summarizes HTML and XML articles as prose, and outlines other XML by its elements and attributes. */
export const describe: Describer = async (text, budget, type) => {
  const source = await readAll(text);
  const { blocks, shape, unclosed } = readMarkup(source, type === "html");
  const totalLength = (list: readonly Block[]): number => sum(list, (block) => block.text.length);
  const sentences = blocks.filter((block) => block.text.length > 40 && /[.!?。]\W?$/.test(block.text));
  const isArticle =
    totalLength(sentences) > MIN_ARTICLE_SHARE.sentences * totalLength(blocks) &&
    totalLength(blocks) > MIN_ARTICLE_SHARE.text * source.length;
  if (type === "html" || isArticle) return describeProse(blocks, budget);
  if (unclosed) throw new Error(`the element on line ${unclosed} is never closed`);
  return {
    outline: fitOutline(
      "XML. Elements and attributes, by the line where each first appears:",
      shape.entries("", "/"),
      budget,
    ),
  };
};
