import { onTestFailed } from "vitest";

/** Prints what `read` returns, but only if the test fails. */
export function showOnFailure(title, read) {
  onTestFailed(() => {
    if (read()) console.error(`${title}:\n${read()}`);
  });
}

/** A logger for one test, and `log`, which returns its entries so far as lines of JSON. */
export function captureLog() {
  const lines = [];
  const log = () => lines.join("\n");
  showOnFailure("The log", log);
  return { logger: (entry) => lines.push(JSON.stringify(entry)), log };
}

/** Returns the function that gives what a process has written to stderr so far. */
export function captureStderr(stream) {
  let text = "";
  stream.on("data", (data) => {
    text += data;
  });
  showOnFailure("The server's stderr", () => text);
  return () => text;
}
