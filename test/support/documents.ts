import { zipSync } from "fflate";

const zip = (files) =>
  Buffer.from(
    zipSync(Object.fromEntries(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)]))),
  );
const OFFICE = "http://schemas.openxmlformats.org";

/** Each page is a list of [type size, text]. */
export function pdf(pages) {
  const objects = [
    "<</Type/Catalog/Pages 2 0 R>>",
    `<</Type/Pages/Count ${pages.length}/Kids[${pages.map((_, page) => `${4 + 2 * page} 0 R`).join(" ")}]>>`,
    "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ...pages.flatMap((lines, page) => {
      const drawn = lines
        .map(([size, text], row) => `BT /F ${size} Tf 40 ${750 - 30 * row} Td (${text}) Tj ET`)
        .join("\n");
      return [
        `<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F 3 0 R>>>>/Contents ${5 + 2 * page} 0 R>>`,
        `<</Length ${drawn.length}>>\nstream\n${drawn}\nendstream`,
      ];
    }),
  ];
  return `%PDF-1.4\n${objects.map((it, index) => `${index + 1} 0 obj\n${it}\nendobj\n`).join("")}trailer\n<</Root 1 0 R>>\n%%EOF`;
}

const RELATIONS = `${OFFICE}/officeDocument/2006/relationships`;
const NAMESPACES = [
  `xmlns:w="${OFFICE}/wordprocessingml/2006/main"`,
  `xmlns:m="${OFFICE}/officeDocument/2006/math"`,
  `xmlns:r="${RELATIONS}"`,
].join(" ");

/** Each link is [kind, target], and has the id r0, r1 and so on. */
function relationships(links) {
  const each = links.map(
    ([kind, target], index) =>
      `<Relationship Id="r${index}" Type="${RELATIONS}/${kind}" Target="${target}"/>`,
  );
  return `<Relationships>${each.join("")}</Relationships>`;
}

export const wordRun = (text, properties = "") => `<w:r><w:rPr>${properties}</w:rPr><w:t>${text}</w:t></w:r>`;

/** `parts` are further files in its folder, each by its name and as what its root element holds. */
export function wordFile(body, parts = {}) {
  const files = Object.entries({ document: `<w:body>${body}</w:body>`, ...parts }).map(([name, xml]) => [
    `word/${name}.xml`,
    `<w:${name} ${NAMESPACES}>${xml}</w:${name}>`,
  ]);
  return zip(Object.fromEntries(files));
}

export function docx(heading, text) {
  return wordFile(
    `<w:p><w:pPr><w:pStyle w:val="Heading1"/></w:pPr>${wordRun(heading)}</w:p><w:p>${wordRun(text)}</w:p>`,
  );
}

/** Each slide is the XML of its shapes. They are shown in this order, and their files are numbered the other way. */
export function pptx(slides, parts = {}) {
  const paths = slides.map((_, index) => `slides/slide${slides.length - index}.xml`);
  const ids = slides.map((_, index) => `<p:sldId id="${256 + index}" r:id="r${index}"/>`);
  return zip({
    "ppt/presentation.xml": `<p:presentation><p:sldIdLst>${ids.join("")}</p:sldIdLst></p:presentation>`,
    "ppt/_rels/presentation.xml.rels": relationships(paths.map((path) => ["slide", path])),
    "ppt/slides/_rels/slide1.xml.rels": relationships([
      ["notesSlide", "../notes.xml"],
      ["comments", "../comments.xml"],
    ]),
    ...Object.fromEntries(paths.map((path, index) => [`ppt/${path}`, `<p:sld>${slides[index]}</p:sld>`])),
    ...parts,
  });
}

/** A cell is text, a number, or `{ value, type, format, formula }`. */
export function xlsx(name, rows) {
  const formats = [...new Set(rows.flat().flatMap((cell) => cell.format ?? []))];
  const cell = (given, at) => {
    if (typeof given === "string") return `<c r="${at}" t="inlineStr"><is><t>${given}</t></is></c>`;
    const full = typeof given === "number" ? { value: given } : given;
    const { value = "", type = "n", format, formula } = full;
    return `<c r="${at}" t="${type}" s="${formats.indexOf(format) + 1}">${formula ? `<f>${formula}</f>` : ""}<v>${value}</v></c>`;
  };
  const data = rows.map(
    (row, index) =>
      `<row r="${index + 1}">${row.map((value, column) => cell(value, "ABC"[column] + (index + 1))).join("")}</row>`,
  );
  const codes = formats.map((code, index) => `<numFmt numFmtId="${200 + index}" formatCode="${code}"/>`);
  const styles = formats.map((_, index) => `<xf numFmtId="${200 + index}"/>`);
  return zip({
    "xl/workbook.xml": `<workbook xmlns:r="${RELATIONS}"><sheets><sheet name="${name}" sheetId="1" r:id="r0"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": relationships([
      ["worksheet", "worksheets/sheet1.xml"],
      ["styles", "styles.xml"],
    ]),
    "xl/styles.xml": `<styleSheet><numFmts>${codes.join("")}</numFmts><cellXfs><xf numFmtId="0"/>${styles.join("")}</cellXfs></styleSheet>`,
    "xl/worksheets/sheet1.xml": `<worksheet><sheetData>${data.join("")}</sheetData></worksheet>`,
  });
}
