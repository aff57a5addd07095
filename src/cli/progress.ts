const BAR_WIDTH = 24;
const REDRAW_INTERVAL_MS = 100;
const DEFAULT_COLUMNS = 80;

/** Shows progress on stderr. A terminal gets a bar that is redrawn in place. Any other stderr gets a new line
 *  for every 10%. */
export class ProgressBar {
  #label = "";
  #tenth = -1;
  #drawnAt = 0;

  show(label: string, done: number, total: number, detail: string = ""): void {
    const share = total > 0 ? Math.min(1, done / total) : 1;
    if (label !== this.#label) this.end();
    const tenth = Math.floor(share * 10);
    const isDue =
      tenth !== this.#tenth ||
      (process.stderr.isTTY && performance.now() > this.#drawnAt + REDRAW_INTERVAL_MS);
    if (!isDue) return;
    this.#label = label;
    this.#tenth = tenth;
    this.#drawnAt = performance.now();
    const bar = "#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
    const line = `[${bar}] ${String(Math.floor(share * 100)).padStart(3)}% ${label} ${detail}`.trimEnd();
    const width = (process.stderr.columns || DEFAULT_COLUMNS) - 1;
    process.stderr.write(process.stderr.isTTY ? `\r\u001b[K${line.slice(0, width)}` : `${line}\n`);
  }

  end(): void {
    if (this.#label && process.stderr.isTTY) process.stderr.write("\n");
    this.#label = "";
    this.#tenth = -1;
  }
}
