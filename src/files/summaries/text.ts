import { copyString } from "../../core/memoize.js";
import { classifyLines, density, isErrorLine } from "../../text/density.js";
import { pickInformative } from "../../text/extract.js";
import { plural } from "../../text/fit.js";
import { type Describer, eachLine, fitOutline, pickEvenly, preview } from "./description.js";
import { type Block, describeProse } from "./prose.js";

/** When there are more blocks than this, half of them are dropped. From then on only every second paragraph
 *  is kept, after the next halving every fourth, and so on. Every new heading is still added. */
const MAX_BLOCKS = 20_000;
const BLOCK_CHARACTERS = 20_000;
/** Matches a heading without markup, such as "2.1 Methods", "Chapter 3", "RESULTS" or "Abstract". */
const PLAIN_HEADING =
  /^(?:(?:\d+(?:\.\d+)*\.?|[IVX]+\.|Chapter|Part|Section|Appendix) +[\p{Lu}\d].{0,70}|[\p{Lu} \d]{4,60}|Abstract|Summary|Introduction|Conclusions?|References)(?<![.,;])$/u;
// The next three constants match the markers that `files/documents/` puts into a document's text.
const PAGE_MARKERS: Record<string, RegExp> = { pdf: /^\[Page \d+\]$/, pptx: /^\[Slide \d+\]$/ };
const COMMENT = /^\[Comment(?: \d+)?(?: by .*?)?\] /;
const ANNOTATION_MARK = / \[Comment \d+\]|^\[Notes\] /g;
/** Matches the start of a declaration in most languages, such as "def " or "export class ". */
const DECLARATION =
  /^\s{0,4}(?:(?:export|pub|public|private|static|async) )*(?:function|class|interface|module|def|func|fun|fn|struct|sub|create) /i;
/** Once a paragraph is this long, the next line is no longer joined to it. */
const MAX_JOINED_CHARACTERS = 2000;
/** A text is prose if less than this share of it is code or data. */
const MAX_PROSE_DENSITY = 0.5;
/** In a selection of lines, a declaration or an error counts this many times as much as another line. */
const IMPORTANT_LINE_WEIGHT = 4;
/** The tokens reserved for a selection's first line, and for the number before each selected line. */
const OVERHEAD_TOKENS = { head: 15, line: 5 };

/** Returns whether a paragraph stops in the middle of a sentence that the next line continues. */
function continuesOn(paragraph: Block, nextLine: string): boolean {
  return (
    paragraph.text.length < MAX_JOINED_CHARACTERS &&
    /[\p{L},-]$/u.test(paragraph.text.slice(-1)) &&
    /^[\p{L}(\d]/u.test(nextLine) &&
    paragraph.text.includes(" ")
  );
}

/** Summarizes Markdown, the text of documents, plain prose, and any file that has no parser or does not
 *  parse. */
export const describe: Describer = async (text, budget, type) => {
  const hasMarkdownHeadings = ["markdown", "pdf", "docx", "pptx"].includes(type);
  let blocks: Block[] = [];
  /** The paragraph that the next line may continue. */
  let openParagraph: Block | undefined;
  let paragraphCount = 0;
  let stride = 1;
  let fenced = false;
  let page = 0;
  const addBlock = (block: Block): Block => {
    if (block.level > 0 || paragraphCount++ % stride === 0)
      blocks.push({ ...block, text: copyString(block.text) });
    if (blocks.length > MAX_BLOCKS) {
      blocks = pickEvenly(blocks, MAX_BLOCKS / 2);
      stride *= 2;
    }
    // The stored copy is returned if there is one, so that the caller can append further lines to it.
    return blocks.at(-1)?.line === block.line ? (blocks.at(-1) as Block) : block;
  };

  const isOffice = type === "docx" || type === "pptx";
  let comments = 0;

  const lineCount = await eachLine(text, (rawLine, line) => {
    const content = (isOffice ? rawLine.replace(ANNOTATION_MARK, "") : rawLine).trim();
    if (PAGE_MARKERS[type]?.test(content)) {
      page += 1;
      return;
    }
    // Reviewers' comments are counted but not summarized, because they are not the document's own text.
    if (isOffice && COMMENT.test(content)) {
      comments += 1;
      return;
    }
    if (isOffice && /^\[(?:Page header|Page footer|Hidden slide)\]/.test(content)) return;
    if (type === "markdown" && /^(?:```|~~~)/.test(content)) fenced = !fenced;
    const [, hashes = "", title] = (hasMarkdownHeadings && /^(#{1,6}) +(.*)/.exec(content)) || [];
    const isPlainHeading =
      type !== "markdown" &&
      type !== "code" &&
      type !== "pptx" &&
      (!openParagraph || type === "pdf") &&
      PLAIN_HEADING.test(content) &&
      /\p{L}{3}/u.test(content);
    if (fenced || /^(?:```|~~~|$)/.test(content)) openParagraph = undefined;
    else if (openParagraph && /^(?:={3,}|-{3,})$/.test(content) && openParagraph.line === line - 1) {
      // A line of "=" or "-" turns the line above it into a heading.
      openParagraph.level = content.startsWith("=") ? 1 : 2;
      openParagraph = undefined;
    } else if (title || isPlainHeading) {
      addBlock({ line, text: preview(title ?? content, 200), level: hashes.length || 2, page });
      openParagraph = undefined;
    } else if (openParagraph && type !== "code" && continuesOn(openParagraph, content)) {
      openParagraph.text = `${openParagraph.text} ${copyString(content.slice(0, BLOCK_CHARACTERS))}`;
    } else {
      for (let start = 0; start < content.length; start += BLOCK_CHARACTERS)
        openParagraph = addBlock({ line, text: content.slice(start, start + BLOCK_CHARACTERS), level: 0 });
    }
  });

  const isProse =
    hasMarkdownHeadings ||
    (type !== "code" &&
      density(pickEvenly(blocks, 500).flatMap((block) => classifyLines(block.text))) < MAX_PROSE_DENSITY);
  const unit = type === "pptx" ? "Slide" : "Page";
  const preamble = [
    page > 0 && `${plural(page, unit.toLowerCase())}, each after a line like [${unit} 1].`,
    comments > 0 && `${plural(comments, "comment")}; see the lines that begin with "[Comment".`,
  ]
    .filter(Boolean)
    .join(" ");
  const described = isProse ? describeProse(blocks, budget, preamble, unit.toLowerCase()) : undefined;
  if (described?.extract || (described && hasMarkdownHeadings && blocks.some(({ level }) => level > 0)))
    return described;
  // A text that is not prose is summarized by a selection of its most informative lines.
  const candidates = blocks.map(({ line, text: content }, index) => ({
    line,
    text: preview(content, 160),
    weight: DECLARATION.test(content) || isErrorLine(content.slice(0, 300)) ? IMPORTANT_LINE_WEIGHT : 1,
    first: index === 0 || index === blocks.length - 1,
  }));
  const picked = pickInformative(candidates, budget - OVERHEAD_TOKENS.head, OVERHEAD_TOKENS.line).sort(
    (a, b) => a.line - b.line,
  );
  const head = `${preamble} ${plural(lineCount, "line")}. A selection:`.trim();
  return { outline: fitOutline(head, picked, budget) };
};
