import { statSync } from "node:fs";
import type { Memory } from "../memory.js";

/** Keeps the archive open for a process that runs for days. SQLite goes on writing to a file that was deleted or
 *  replaced, and all of that is lost, so the archive is then opened anew. */
export class OpenArchive {
  #opening: Promise<Memory> | undefined;
  /** The memory that is open, and the inode of its file. PostgreSQL has no file. */
  #opened: { memory: Memory; inode: bigint | undefined } | undefined;

  constructor(
    private readonly path: string,
    private readonly open: () => Promise<Memory>,
  ) {}

  /** After a failure, the next call tries again. */
  memory(): Promise<Memory> {
    const inode = this.#opened?.inode;
    if (inode !== undefined && inode !== this.#inode()) this.#opening = undefined;
    this.#opening ??= this.#openAnew().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    });
    return this.#opening;
  }

  async close(): Promise<void> {
    // A failure to open was reported to whoever asked for the memory.
    await Promise.allSettled([this.#opening]);
    await this.#opened?.memory.close({ wait: false });
  }

  async #openAnew(): Promise<Memory> {
    const stale = this.#opened?.memory;
    this.#opened = undefined;
    await stale?.close({ wait: false });
    const memory = await this.open();
    this.#opened = { memory, inode: this.#inode() };
    return memory;
  }

  #inode(): bigint | undefined {
    return statSync(this.path, { bigint: true, throwIfNoEntry: false })?.ino;
  }
}
