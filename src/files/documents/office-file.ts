import { posix } from "node:path";
import { buffer } from "node:stream/consumers";
import { finished } from "node:stream/promises";
import type { Entry, ZipFile } from "yauzl";
import { decodeText } from "../../core/encoding.js";
import { LIMITS } from "../../core/limits.js";
import { sum } from "../../core/lists.js";
import { checkUnpacked, listZip, readEntry } from "../../core/zip.js";
import { descendants, type Element, parseXml } from "./xml.js";

export interface Relationship {
  id: string;
  /** The last word of its type, such as "slide". */
  kind: string;
  path: string;
}

/** The zip of XML parts that a Word, Excel or PowerPoint file is. */
export class OfficeFile {
  private constructor(
    private readonly bytes: Buffer,
    private readonly zip: ZipFile,
    private readonly entries: ReadonlyMap<string, Entry[]>,
  ) {}

  static async open(bytes: Buffer): Promise<OfficeFile> {
    const { zip, entries } = await listZip(bytes);
    checkUnpacked(
      sum(entries, (entry) => entry.uncompressedSize),
      bytes.length,
      LIMITS.documentBytes,
    );
    const byPath = new Map<string, Entry[]>();
    for (const entry of entries) byPath.set(entry.fileName, [...(byPath.get(entry.fileName) ?? []), entry]);
    return new OfficeFile(bytes, zip, byPath);
  }

  /** The whole zip, for a reader that would not notice an entry that is larger than it says. */
  async checkedBytes(): Promise<Buffer> {
    for (const entry of [...this.entries.values()].flat())
      await finished((await readEntry(this.zip, entry)).resume());
    return this.bytes;
  }

  has(path: string): boolean {
    return this.entries.has(path);
  }

  matching(pattern: RegExp): string[] {
    return [...this.entries.keys()].filter((path) => pattern.test(path));
  }

  /** A part that is missing reads as empty. */
  async text(path: string): Promise<string> {
    const entry = this.entries.get(path)?.at(-1);
    return entry ? (decodeText(await buffer(await readEntry(this.zip, entry)))?.text ?? "") : "";
  }

  async xml(path: string): Promise<Element> {
    return parseXml(await this.text(path));
  }

  /** The parts that a part refers to. */
  async relationships(path: string): Promise<Relationship[]> {
    const { dir, base } = posix.parse(path);
    const list = await this.xml(`${dir}/_rels/${base}.rels`);
    return descendants(list, "Relationship").map(({ attributes: { Id = "", Type = "", Target = "" } }) => ({
      id: Id,
      kind: posix.basename(Type),
      path: posix.resolve("/", dir, Target).slice(1),
    }));
  }
}

/** The id by which an element refers to another part. It has a prefix, unlike the element's own `id`. */
export function relationshipId({ attributes }: Element): string | undefined {
  return Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1];
}
