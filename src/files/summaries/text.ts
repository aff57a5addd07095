import { detached } from "../../core/memoize.js";
import { classifyLines, density, isErrorLine } from "../../text/density.js";
import { extract } from "../../text/extract.js";
import { plural } from "../../text/fit.js";
import { type Describer, eachLine, fitOutline, sample, spread } from "./description.js";
import { type Block, describeProse } from "./prose.js";

/** Of a longer text, every second, fourth… block is kept, and every heading. */
const MAX_BLOCKS = 20_000;
const BLOCK_CHARACTERS = 20_000;
const PLAIN_HEADING =
  /^(?:(?:\d+(?:\.\d+)*\.?|[IVX]+\.|Chapter|Part|Section|Appendix) +[\p{Lu}\d].{0,70}|[\p{Lu} \d]{4,60}|Abstract|Summary|Introduction|Conclusions?|References)(?<![.,;])$/u;
const COMMENT = /^\[Comment(?: \d+)?(?: by .*?)?\] /;
const ANNOTATION_MARK = / \[Comment \d+\]|^\[Notes\] /g;
const DECLARATION =
  /^\s{0,4}(?:(?:export|pub|public|private|static|async) )*(?:function|class|interface|module|def|func|fun|fn|struct|sub|create) /i;

/** Markdown, the text of documents, prose, and whatever has no parser or does not parse. */
export const describe: Describer = async (text, budget, type) => {
  const marked = ["markdown", "pdf", "docx", "pptx"].includes(type);
  let blocks: Block[] = [];
  let open: Block | undefined;
  let seen = 0;
  let stride = 1;
  let fenced = false;
  let page = 0;
  const begin = (block: Block): Block => {
    if (block.level > 0 || seen++ % stride === 0) blocks.push({ ...block, text: detached(block.text) });
    if (blocks.length > MAX_BLOCKS) [blocks, stride] = [spread(blocks, MAX_BLOCKS / 2), 2 * stride];
    return blocks.at(-1)?.line === block.line ? (blocks.at(-1) as Block) : block;
  };

  const office = type === "docx" || type === "pptx";
  let comments = 0;

  const lines = await eachLine(text, (whole, line) => {
    const said = (office ? whole.replace(ANNOTATION_MARK, "") : whole).trim();
    if (type === "pptx" && /^\[Slide \d+\]$/.test(said)) return void page++;
    // What a reviewer says of a document is not what the document says.
    if (office && COMMENT.test(said)) return void comments++;
    if (office && /^\[(?:Page header|Page footer|Hidden slide)\]/.test(said)) return;
    if (type === "pdf" && /^\[Page \d+\]$/.test(said)) return void page++;
    if (type === "markdown" && /^(?:```|~~~)/.test(said)) fenced = !fenced;
    const [, marks = "", title] = (marked && /^(#{1,6}) +(.*)/.exec(said)) || [];
    const plain =
      type !== "markdown" &&
      type !== "code" &&
      type !== "pptx" &&
      (!open || type === "pdf") &&
      PLAIN_HEADING.test(said) &&
      /\p{L}{3}/u.test(said);
    if (fenced || /^(?:```|~~~|$)/.test(said)) open = undefined;
    else if (open && /^(?:={3,}|-{3,})$/.test(said) && open.line === line - 1)
      [open.level, open] = [said.startsWith("=") ? 1 : 2, undefined];
    else if (title || plain)
      [, open] = [
        begin({ line, text: sample(title ?? said, 200), level: marks.length || 2, page }),
        undefined,
      ];
    // A line that ends in the middle of a sentence goes on in the next.
    else if (
      open &&
      open.text.length < 2000 &&
      /[\p{L},-]$/u.test(open.text.slice(-1)) &&
      /^[\p{L}(\d]/u.test(said) &&
      type !== "code" &&
      open.text.includes(" ")
    )
      open.text = `${open.text} ${detached(said.slice(0, BLOCK_CHARACTERS))}`;
    else {
      for (let start = 0; start < said.length; start += BLOCK_CHARACTERS)
        open = begin({ line, text: said.slice(start, start + BLOCK_CHARACTERS), level: 0 });
    }
  });

  const prose =
    marked ||
    (type !== "code" && density(spread(blocks, 500).flatMap((block) => classifyLines(block.text))) < 0.5);
  const unit = type === "pptx" ? "Slide" : "Page";
  const facts = [
    page > 0 && `${plural(page, unit.toLowerCase())}, each after a line like [${unit} 1].`,
    comments > 0 && `${plural(comments, "comment")}; see the lines that begin with "[Comment".`,
  ]
    .filter(Boolean)
    .join(" ");
  const described = prose ? describeProse(blocks, budget, facts, unit.toLowerCase()) : undefined;
  if (described?.extract || (described && marked && blocks.some(({ level }) => level > 0))) return described;
  const candidates = blocks.map(({ line, text: said }, index) => ({
    line,
    text: sample(said, 160),
    weight: DECLARATION.test(said) || isErrorLine(said.slice(0, 300)) ? 4 : 1,
    first: index === 0 || index === blocks.length - 1,
  }));
  const picked = extract(candidates, budget - 15, 5).sort((a, b) => a.line - b.line);
  const head = `${facts} ${plural(lines, "line")}. A selection:`.trim();
  return { outline: fitOutline(head, picked, budget) };
};
