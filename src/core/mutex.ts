/** A lock that one caller holds at a time. Callers get the lock in the order in which they asked for it. */
export class Mutex {
  #last: Promise<void> = Promise.resolve();

  /** Waits for the lock, and returns the function that releases it. */
  async lock(): Promise<() => void> {
    const previous = this.#last;
    let release = (): void => {};
    this.#last = new Promise((resolve) => {
      release = resolve;
    });
    await previous;
    return release;
  }

  /** Runs `work` while holding the lock. */
  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    const release = await this.lock();
    try {
      return await work();
    } finally {
      release();
    }
  }
}
