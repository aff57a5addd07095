const BAR_WIDTH = 24;
const REDRAW_MILLISECONDS = 100;

/** Shows progress on stderr: as a bar on a terminal, and elsewhere as a line for each tenth. */
export class ProgressBar {
  #label = "";
  #tenth = -1;
  #drawnAt = 0;

  show(label: string, done: number, total: number, detail: string = ""): void {
    const share = total > 0 ? Math.min(1, done / total) : 1;
    if (label !== this.#label) this.end();
    const tenth = Math.floor(share * 10);
    const due =
      tenth !== this.#tenth ||
      (process.stderr.isTTY && performance.now() > this.#drawnAt + REDRAW_MILLISECONDS);
    if (!due) return;
    [this.#label, this.#tenth, this.#drawnAt] = [label, tenth, performance.now()];
    const bar = "#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
    const line = `[${bar}] ${String(Math.floor(share * 100)).padStart(3)}% ${label} ${detail}`.trimEnd();
    process.stderr.write(
      process.stderr.isTTY ? `\r\u001b[K${line.slice(0, (process.stderr.columns || 80) - 1)}` : `${line}\n`,
    );
  }

  end(): void {
    if (this.#label && process.stderr.isTTY) process.stderr.write("\n");
    [this.#label, this.#tenth] = ["", -1];
  }
}
