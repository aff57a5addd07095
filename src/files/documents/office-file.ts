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
  /** The last segment of the relationship's type, such as "slide". */
  kind: string;
  path: string;
}

/** A Word, Excel or PowerPoint file, which is a zip of XML files called parts. */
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

  /** Returns the whole zip, after checking that no entry unpacks to more than its declared size. This is for
   *  libraries that do not check that themselves. */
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

  /** Returns the text of a part, or an empty string if the part is missing. */
  async text(path: string): Promise<string> {
    const entry = this.entries.get(path)?.at(-1);
    return entry ? (decodeText(await buffer(await readEntry(this.zip, entry)))?.text ?? "") : "";
  }

  async xml(path: string): Promise<Element> {
    return parseXml(await this.text(path));
  }

  /** Returns the references from one part to other parts. */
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

/** Returns the id with which an element refers to another part. That attribute has a prefix, as in `r:id`,
 *  unlike the element's own `id`. */
export function relationshipId({ attributes }: Element): string | undefined {
  return Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1];
}
