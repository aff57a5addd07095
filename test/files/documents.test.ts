import { expect, test } from "vitest";
import { extract } from "../../src/files/documents/extract.js";
import { docx, pptx, wordFile, wordRun, xlsx } from "../support/documents.js";
import { openMemory } from "../support/scratch.js";

const textOf = async (bytes) => (await extract(bytes, false)).text;
const paragraph = (text) => `<w:p>${wordRun(text)}</w:p>`;
const cell = (text, properties = "") => `<w:tc><w:tcPr>${properties}</w:tcPr>${paragraph(text)}</w:tc>`;
const math = (text) => `<m:r><m:t>${text}</m:t></m:r>`;
const slideText = (text) => `<a:p><a:r><a:t>${text}</a:t></a:r></a:p>`;
const shape = (text, role = "body") =>
  `<p:sp><p:nvSpPr><p:nvPr><p:ph type="${role}"/></p:nvPr></p:nvSpPr>${slideText(text)}</p:sp>`;

test("each value of a Word table stays under its heading", async () => {
  const rows = [
    cell("City") + cell("Q1") + cell("Q2"),
    cell("Oslo", '<w:vMerge w:val="restart"/>') + cell("") + cell("7"),
    cell("", "<w:vMerge/>") + cell("3") + cell("4"),
    cell("Rome|Ostia", '<w:gridSpan w:val="2"/>') + cell("9"),
    `<w:trPr><w:gridBefore w:val="2"/></w:trPr>${cell("20")}`,
  ];
  const file = wordFile(`<w:tbl>${rows.map((row) => `<w:tr>${row}</w:tr>`).join("")}</w:tbl>`);
  expect((await textOf(file)).trim().split("\n")).toEqual([
    "| City | Q1 | Q2 |",
    "| --- | --- | --- |",
    "| Oslo |  | 7 |",
    "|  | 3 | 4 |",
    "| Rome\\|Ostia |  | 9 |",
    "|  |  | 20 |",
  ]);
});

test.each([
  ["h&lt;4817t", math("h&lt;4817t")],
  ["(a+b)/2", `<m:f><m:num>${math("a+b")}</m:num><m:den>${math("2")}</m:den></m:f>`],
  ["x^2 3", `<m:sSup><m:e>${math("x")}</m:e><m:sup>${math("2")}</m:sup></m:sSup>${math("3")}`],
  ["√(2g)", `<m:rad><m:deg/><m:e>${math("2g")}</m:e></m:rad>`],
  [
    "∑_i x",
    `<m:nary><m:naryPr><m:chr m:val="∑"/></m:naryPr><m:sub>${math("i")}</m:sub><m:e>${math("x")}</m:e></m:nary>`,
  ],
])("the equation %s is kept", async (expected, xml) => {
  const file = wordFile(`<w:p><m:oMathPara><m:oMath>${xml}</m:oMath></m:oMathPara></w:p>`);
  expect(await textOf(file)).toBe(`${expected.replace("&lt;", "<")}\n`);
});

test.each([
  ["10^2", wordRun("10") + wordRun("2", '<w:vertAlign w:val="superscript"/>')],
  ["~~May~~June", wordRun("May", "<w:strike/>") + wordRun("June")],
  ["Table 4", `${wordRun("Table ")}<w:fldSimple w:instr="SEQ Table">${wordRun("4")}</w:fldSimple>`],
])("a Word paragraph reads as %s", async (expected, runs) => {
  expect(await textOf(wordFile(`<w:p>${runs}</w:p>`))).toBe(`${expected}\n`);
});

test("a comment is stored with its place and its author, and the summary does not state it", async () => {
  const claim = "The tank fills in a day when it rains hard.";
  const objection = "That is wrong. The water evaporates faster than it falls.";
  const content = wordFile(`<w:p>${wordRun(claim)}<w:r><w:commentReference w:id="7"/></w:r></w:p>`, {
    comments: `<w:comment w:id="7" w:author="Rita">${paragraph(objection)}</w:comment>`,
    header1: paragraph("Draft"),
  });
  const { memory } = await openMemory({ files: { inline_tokens: 0 } });
  const { file_id, summary } = await memory.handleFile({ name: "tank.docx", content });
  expect(summary).toBe(`${claim}\n\n1 comment; see the lines that begin with "[Comment".`);
  expect((await memory.expand({ id: file_id })).content).toBe(
    `${claim} [Comment 1]\n\n[Comment 1 by Rita] ${objection}\n\n[Page header] Draft\n`,
  );
});

test("a presentation's slides are stored in order, and a warning names what is left out", async () => {
  const table = `<a:tbl><a:tr><a:tc gridSpan="2">${slideText("Tank")}</a:tc><a:tc hMerge="1"/><a:tc>${slideText("90")}</a:tc></a:tr></a:tbl>`;
  const slides = [
    `<p:grpSp>${shape("Barrels")}</p:grpSp>${shape("Rain", "title")}`,
    shape("2", "sldNum") + table,
  ];
  const content = pptx(slides, {
    "ppt/notes.xml": shape("Ask for questions."),
    "ppt/comments.xml": '<p:cm authorId="0"><p:text>Too dear.</p:text></p:cm>',
    "ppt/commentAuthors.xml": '<p:cmAuthor id="0" name="Rita"/>',
    "ppt/charts/chart1.xml": "<c:chartSpace/>",
  });
  const { memory } = await openMemory({ files: { inline_tokens: 0 } });
  const handled = await memory.handleFile({ name: "talk.pptx", content });
  expect(handled).toMatchObject({
    type: "pptx",
    summary:
      '2 slides, each after a line like [Slide 1]. 1 comment; see the lines that begin with "[Comment". Outline, by line:\n3: Rain (slide 1)',
    warnings: ["The text leaves out its charts."],
  });
  expect((await memory.expand({ id: handled.file_id })).content.trim().split("\n\n")).toEqual([
    "[Slide 1]",
    "# Rain",
    "Barrels",
    "[Slide 2]",
    "| Tank |  | 90 |\n| --- | --- | --- |",
    "[Notes] Ask for questions.",
    "[Comment by Rita] Too dear.",
  ]);
});

test.each([
  ["1234567890123456789", { value: "1234567890123456789" }],
  ["1.1", { value: "1.1000000000000001" }],
  ["01234", { value: 1234, format: "00000" }],
  ["1.10", { value: 1.1, format: "0.00" }],
  ["1.234", { value: 1.234, format: "0.00" }],
  ["7.5%", { value: 0.075, format: "0%" }],
  ["09:00:00", { value: 0.375, format: "h:mm" }],
  ["36:00:00", { value: 1.5, format: "[h]:mm" }],
  ["2024-01-31", { value: 45322, format: "yyyy-mm-dd" }],
  ["#DIV/0!", { value: "#DIV/0!", type: "e" }],
  ["=SUM(C1:C9)", { formula: "SUM(C1:C9)" }],
])("a workbook's cell reads as %s", async (expected, given) => {
  expect(await textOf(xlsx("A", [["x", given]]))).toBe(`[Sheet: A]\nx,${expected}\n`);
});

test("a document that is handled twice is stored once", async () => {
  const { memory } = await openMemory();
  const request = { name: "a.docx", content: docx("Figs", "They are ripe.") };
  expect(await memory.handleFile(request)).toEqual(await memory.handleFile(request));
  expect(await memory.files()).toHaveLength(1);
});
