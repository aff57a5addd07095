import { OfficeFile } from "./office-file.js";

/** A document's text: Markdown, or for a workbook, each sheet as CSV under its name. */
export interface Extracted {
  type: "pdf" | "docx" | "xlsx" | "pptx";
  text: string;
  warnings: string[];
}

/** The parts of an Office file that hold text which is not read, by their paths. */
const UNREAD: [what: string, path: RegExp][] = [
  ["charts", /^\w+\/charts\//],
  ["SmartArt diagrams", /^\w+\/diagrams\//],
  ["embedded objects", /^\w+\/embeddings\/.*\.(?:bin|docx?|pptx?)$/],
  ["comments on cells", /^xl\/(?:threadedC|c)omments/],
];

/** Undefined for a zip that is no document. */
export async function extract(bytes: Buffer, pdf: boolean): Promise<Extracted | undefined> {
  if (pdf) return { type: "pdf", text: await (await import("./pdf.js")).pdfText(bytes), warnings: [] };
  const file = await OfficeFile.open(bytes);
  const unread = UNREAD.filter(([, path]) => file.matching(path).length > 0).map(([what]) => what);
  const warnings = unread.length > 0 ? [`The text leaves out its ${unread.join(" and its ")}.`] : [];
  if (file.matching(/^word\/document/).length > 0)
    return { type: "docx", text: await (await import("./docx.js")).docxText(file, warnings), warnings };
  if (file.has("ppt/presentation.xml"))
    return { type: "pptx", text: await (await import("./pptx.js")).pptxText(file), warnings };
  if (file.has("xl/workbook.xml"))
    return { type: "xlsx", text: await (await import("./xlsx.js")).xlsxText(file), warnings };
  return undefined;
}
