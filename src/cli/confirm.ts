import { createInterface } from "node:readline";

/** Asks a yes-or-no question on stderr, and reads the answer from stdin. Returns true only for "y" or
 *  "yes". */
export async function confirm(question: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  const lines = createInterface({ input: process.stdin });
  const { value: answer = "" } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!process.stdin.isTTY) process.stderr.write("\n");
  return /^\s*y(?:es)?\s*$/i.test(answer);
}
