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

export function docx(heading, text) {
  const run = (words) => `<w:r><w:t>${words}</w:t></w:r>`;
  const body = `<w:p><w:pPr><w:pStyle w:val="Heading1"/></w:pPr>${run(heading)}</w:p><w:p>${run(text)}</w:p>`;
  return zip({
    "word/document.xml": `<w:document xmlns:w="${OFFICE}/wordprocessingml/2006/main"><w:body>${body}</w:body></w:document>`,
  });
}

export function xlsx(name, rows) {
  const cell = (value, at) =>
    typeof value === "number"
      ? `<c r="${at}"><v>${value}</v></c>`
      : `<c r="${at}" t="inlineStr"><is><t>${value}</t></is></c>`;
  const data = rows.map(
    (row, index) =>
      `<row r="${index + 1}">${row.map((value, column) => cell(value, "ABC"[column] + (index + 1))).join("")}</row>`,
  );
  const relations = `${OFFICE}/officeDocument/2006/relationships`;
  return zip({
    "xl/workbook.xml": `<workbook xmlns:r="${relations}"><sheets><sheet name="${name}" sheetId="1" r:id="r1"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="r1" Type="${relations}/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`,
    "xl/worksheets/sheet1.xml": `<worksheet><sheetData>${data.join("")}</sheetData></worksheet>`,
  });
}
