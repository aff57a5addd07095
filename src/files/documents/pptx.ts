import { markdownTable } from "./markdown.js";
import { type OfficeFile, relationshipId } from "./office-file.js";
import { commentLine, paragraphs } from "./paragraphs.js";
import { child, children, descendants, type Element, textOf } from "./xml.js";

/** Returns the shapes and tables of a slide, including those in groups. Where the file has alternative
 *  content for new and old programs, the content for new programs is used. */
function shapes(parent: Element | undefined): Element[] {
  return descendants(parent, "sp", "tbl", "AlternateContent").flatMap((shape) =>
    shape.name === "AlternateContent" ? shapes(child(shape, "Choice")) : shape,
  );
}

/** Returns the shape's role in the slide layout, such as "title". */
function roleOf(shape: Element): string {
  return child(shape, "nvSpPr", "nvPr", "ph")?.attributes.type ?? "";
}

function isTitle(shape: Element): boolean {
  return ["title", "ctrTitle"].includes(roleOf(shape));
}

function shapeBlocks(shape: Element): string[] {
  if (shape.name !== "tbl") return ["sldNum", "sldImg"].includes(roleOf(shape)) ? [] : paragraphs(shape);
  // A cell that is covered by a merged cell is still in the file, but its content is not shown.
  const cellText = (cell: Element): string =>
    [cell.attributes.hMerge, cell.attributes.vMerge].some((merged) => merged === "1" || merged === "true")
      ? ""
      : paragraphs(cell).join(" ");
  return [markdownTable(children(shape, "tr").map((row) => children(row, "tc").map(cellText)))];
}

async function slideBlocks(file: OfficeFile, path: string, authors: Map<string, string>): Promise<string[]> {
  const slide = child(await file.xml(path), "sld");
  const slideShapes = shapes(slide);
  const title = slideShapes.filter(isTitle).flatMap(paragraphs).join(" ");
  const blocks = [
    title && `# ${title}`,
    ...slideShapes.filter((shape) => !isTitle(shape)).flatMap(shapeBlocks),
  ];
  if (["0", "false"].includes(slide?.attributes.show ?? "")) blocks.unshift("[Hidden slide]");
  for (const related of await file.relationships(path)) {
    if (related.kind === "notesSlide") {
      const notes = shapes(await file.xml(related.path)).flatMap(shapeBlocks);
      if (notes.length > 0) blocks.push(`[Notes] ${notes.join(" ")}`);
    }
    if (related.kind !== "comments") continue;
    for (const thread of descendants(await file.xml(related.path), "cm"))
      for (const comment of [thread, ...descendants(thread, "reply")]) {
        const text = textOf(child(comment, "text")) || paragraphs(child(comment, "txBody")).join(" ");
        blocks.push(commentLine("Comment", authors.get(comment.attributes.authorId ?? ""), text));
      }
  }
  return blocks.filter(Boolean);
}

/** Returns the names of the comment authors by id. */
async function commentAuthors(file: OfficeFile): Promise<Map<string, string>> {
  const authors = new Map<string, string>();
  for (const path of file.matching(/^ppt\/(?:commentA|a)uthors\.xml$/))
    for (const { attributes } of descendants(await file.xml(path), "cmAuthor", "author"))
      authors.set(attributes.id ?? "", attributes.name ?? "");
  return authors;
}

/** Converts a presentation to Markdown. The slides are in display order, each with its notes and comments. */
export async function pptxText(file: OfficeFile): Promise<string> {
  const presentationPath = "ppt/presentation.xml";
  const paths = new Map((await file.relationships(presentationPath)).map(({ id, path }) => [id, path]));
  const slides = children(child(await file.xml(presentationPath), "presentation", "sldIdLst"), "sldId");
  if (slides.length === 0) throw new Error("the presentation has no slides");
  const authors = await commentAuthors(file);
  const blocks: string[] = [];
  for (const [index, slide] of slides.entries()) {
    const path = paths.get(relationshipId(slide) ?? "") ?? "";
    if (!file.has(path)) throw new Error(`slide ${index + 1} is missing from the file`);
    blocks.push(`[Slide ${index + 1}]`, ...(await slideBlocks(file, path, authors)));
  }
  return blocks.map((block) => `${block}\n`).join("\n");
}
