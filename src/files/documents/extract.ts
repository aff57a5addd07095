import { OfficeFile } from "./office-file.js";

/** A document's text. It is Markdown, except that a workbook has each sheet as CSV under the sheet's name. */
export interface Extracted {
  type: "pdf" | "docx" | "xlsx" | "pptx";
  text: string;
  warnings: string[];
}

/** The parts of an Office file whose text is not extracted, with the patterns of their paths in the zip. */
const UNSUPPORTED_PARTS: [label: string, path: RegExp][] = [
  ["charts", /^\w+\/charts\//],
  ["SmartArt diagrams", /^\w+\/diagrams\//],
  ["embedded objects", /^\w+\/embeddings\/.*\.(?:bin|docx?|pptx?)$/],
  ["comments on cells", /^xl\/(?:threadedC|c)omments/],
];

/** Extracts the text of a PDF or an Office file. Returns undefined for a zip that is not an Office file. */
export async function extract(bytes: Buffer, isPdf: boolean): Promise<Extracted | undefined> {
  if (isPdf) return { type: "pdf", text: await (await import("./pdf.js")).pdfText(bytes), warnings: [] };
  const file = await OfficeFile.open(bytes);
  const omitted = UNSUPPORTED_PARTS.filter(([, path]) => file.matching(path).length > 0).map(
    ([label]) => label,
  );
  const warnings = omitted.length > 0 ? [`The text leaves out its ${omitted.join(" and its ")}.`] : [];
  if (file.matching(/^word\/document/).length > 0)
    return { type: "docx", text: await (await import("./docx.js")).docxText(file, warnings), warnings };
  if (file.has("ppt/presentation.xml"))
    return { type: "pptx", text: await (await import("./pptx.js")).pptxText(file), warnings };
  if (file.has("xl/workbook.xml"))
    return { type: "xlsx", text: await (await import("./xlsx.js")).xlsxText(file), warnings };
  return undefined;
}
