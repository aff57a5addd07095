import mammoth from "mammoth";
import { unique } from "../../core/lists.js";
import { equationText } from "./equation.js";
import { MAX_SPAN, markdownBlocks } from "./markdown.js";
import type { OfficeFile } from "./office-file.js";
import { commentLine, paragraphs } from "./paragraphs.js";
import { attribute, children, descendants, parseXml } from "./xml.js";

const WORD_NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"';
const BODY_PART = /^word\/(?:document|footnotes|endnotes)[^/]*\.xml$/;
const EQUATION = /<((?:\w+:)?oMath(?:Para)?)(?:\s[^>]*)?(?<!\/)>[\s\S]*?<\/\1>/g;
const COMMENT_REFERENCE = /<\w+:commentReference\s[^>]*?:id=["']([^"']*)["'][^>]*\/>/g;
/** Matches the properties of a table row that skips its first columns. */
const INDENTED_ROW = /<(\w+):gridBefore\s[^>]*?val=["'](\d+)["'][\s\S]*?<\/\1:trPr>/g;
/** Matches the tags that mammoth would drop along with their content: simple fields, and text direction. */
const WRAPPER = /<\/?\w+:(?:fldSimple|dir|bdo)(?:\s[^>]*)?>/g;

/** Returns the XML for a run of plain text in a Word document. */
function textRun(text: string): string {
  return `<w:r ${WORD_NAMESPACE}><w:t>${text.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</w:t></w:r>`;
}

/** Rewrites the elements that mammoth cannot read, such as equations, as plain text runs and table cells. */
function simplify(xml: string, commentIds: readonly (string | undefined)[]): string {
  return xml
    .replace(EQUATION, (equation) => textRun(equationText(parseXml(equation))))
    .replace(COMMENT_REFERENCE, (_, id: string) =>
      commentIds.includes(id) ? textRun(` [Comment ${commentIds.indexOf(id) + 1}]`) : "",
    )
    .replace(
      INDENTED_ROW,
      (properties, _, count: string) =>
        properties + `<w:tc ${WORD_NAMESPACE}/>`.repeat(Math.min(Number(count), MAX_SPAN)),
    )
    .replace(WRAPPER, "");
}

/** Returns the distinct page headers and footers. One that has no letters, such as a page number, is left
 *  out. */
async function headerAndFooterLines(file: OfficeFile): Promise<string[]> {
  const lines: string[] = [];
  for (const path of file.matching(/^word\/(?:header|footer)\d*\.xml$/)) {
    const text = paragraphs(await file.xml(path)).join(" ");
    if (/\p{L}/u.test(text)) lines.push(`[Page ${path.includes("header") ? "header" : "footer"}] ${text}`);
  }
  return unique(lines);
}

/** Converts a Word file to Markdown, with its comments, headers and footers at the end. */
export async function docxText(file: OfficeFile, warnings: string[]): Promise<string> {
  const [commentsPath = ""] = file.matching(/^word\/comments\d*\.xml$/);
  const comments = descendants(await file.xml(commentsPath), "comment");
  const commentIds = comments.map((comment) => attribute(comment, "id"));
  // Mammoth accepts an opened zip as `file`, although its types do not declare that.
  const input = {
    file: {
      exists: (path: string) => file.has(path),
      async read(path: string) {
        const xml = await file.text(path);
        return BODY_PART.test(path) ? simplify(xml, commentIds) : xml;
      },
    },
  } as unknown as { buffer: Buffer };
  const { value, messages } = await mammoth.convertToHtml(input, {
    convertImage: mammoth.images.imgElement(async () => ({ src: "" })),
    styleMap: ["p[style-name='Title'] => h1:fresh"],
    includeEmbeddedStyleMap: false,
  });
  if (messages.some(({ message }) => message.endsWith("w:altChunk")))
    warnings.push("The text leaves out the documents that were inserted into it as HTML or RTF.");
  const blocks = [
    ...children(parseXml(value)).flatMap(markdownBlocks),
    ...comments.map((comment, index) =>
      commentLine(`Comment ${index + 1}`, attribute(comment, "author"), paragraphs(comment).join(" ")),
    ),
    ...(await headerAndFooterLines(file)),
  ];
  return blocks.map((block) => `${block}\n`).join("\n");
}
