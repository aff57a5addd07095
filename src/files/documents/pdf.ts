/** Type this much larger than the body's is a heading's. */
const HEADING_SIZE = 1.12;

export async function pdfText(bytes: Buffer): Promise<string> {
  const document = await (await import("unpdf")).getDocumentProxy(new Uint8Array(bytes));
  const lines: { text: string; size: number }[] = [];
  const charactersBySize = new Map<number, number>();
  for (let page = 1; page <= document.numPages; page += 1) {
    lines.push({ text: `[Page ${page}]`, size: 0 });
    let line = { text: "", size: Infinity };
    for (const item of [
      ...(await (await document.getPage(page)).getTextContent()).items,
      { str: "", height: 0, hasEOL: true },
    ]) {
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
  if (lines.length === document.numPages)
    throw new Error(`its ${document.numPages} pages hold no text, as a scan's do not`);
  const [body = 0] = [...charactersBySize].sort((a, b) => b[1] - a[1])[0] ?? [];
  return lines
    .map(({ text, size }) => `${size >= HEADING_SIZE * body && /\p{L}{2}/u.test(text) ? "# " : ""}${text}\n`)
    .join("");
}
