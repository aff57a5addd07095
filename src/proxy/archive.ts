import { statSync } from "node:fs";
import type { Memory } from "../memory.js";

/** Keeps the archive open for a process that runs for days, and reopens it if its file is deleted or
 *  replaced. SQLite would otherwise keep writing to the old file, and those writes would be lost. */
export class OpenArchive {
  #opening: Promise<Memory> | undefined;
  /** The open `Memory`, and the inode of its file. There is no inode with PostgreSQL. */
  #opened: { memory: Memory; inode: bigint | undefined } | undefined;

  constructor(
    private readonly path: string,
    private readonly open: () => Promise<Memory>,
  ) {}

  /** Returns the open `Memory`. If opening fails, the next call tries again. */
  memory(): Promise<Memory> {
    const inode = this.#opened?.inode;
    if (inode !== undefined && inode !== this.#inode()) this.#opening = undefined;
    this.#opening ??= this.#reopen().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    });
    return this.#opening;
  }

  async close(): Promise<void> {
    // An error from opening is ignored here, because the caller of `memory()` has already received it.
    await Promise.allSettled([this.#opening]);
    await this.#opened?.memory.close({ wait: false });
  }

  async #reopen(): Promise<Memory> {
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
