/** A line is a heading if its font is at least this many times the size of the body text. */
const HEADING_SIZE_RATIO = 1.12;

/** Extracts a PDF's text, with a line such as "[Page 1]" before each page and "# " before each heading. */
export async function pdfText(bytes: Buffer): Promise<string> {
  const document = await (await import("unpdf")).getDocumentProxy(new Uint8Array(bytes));
  const lines: { text: string; size: number }[] = [];
  const charactersBySize = new Map<number, number>();
  for (let page = 1; page <= document.numPages; page += 1) {
    lines.push({ text: `[Page ${page}]`, size: 0 });
    let line = { text: "", size: Infinity };
    const { items } = await (await document.getPage(page)).getTextContent();
    const endOfPage = { str: "", height: 0, hasEOL: true };
    for (const item of [...items, endOfPage]) {
      if (!("str" in item)) continue;
      const size = Math.round(item.height * 2) / 2;
      line = {
        text: line.text + item.str,
        size: /\S/.test(item.str) ? Math.min(line.size, size) : line.size,
      };
      charactersBySize.set(size, (charactersBySize.get(size) ?? 0) + item.str.trim().length);
      if (!item.hasEOL) continue;
      if (/\S/.test(line.text)) lines.push(line);
      line = { text: "", size: Infinity };
    }
  }
  // If no page has text, the only lines are the page markers.
  if (lines.length === document.numPages)
    throw new Error(`none of its pages has text, so it may be a scan that needs OCR first`);
  // The body text has the font size in which the most characters are set.
  const [bodySize = 0] = [...charactersBySize].sort((a, b) => b[1] - a[1])[0] ?? [];
  return lines
    .map(
      ({ text, size }) =>
        `${size >= HEADING_SIZE_RATIO * bodySize && /\p{L}{2}/u.test(text) ? "# " : ""}${text}\n`,
    )
    .join("");
}
