import { currentProject } from "../core/project.js";
import type { Memory, MemoryOptions } from "../memory.js";

/** Opens the archive, runs `work`, and closes the archive. `memory.js` is imported only at this point, so
 *  that `--help` and the server's startup do not wait for it to load. */
export async function withMemory<Result>(
  work: (memory: Memory) => Promise<Result>,
  options: MemoryOptions = {},
): Promise<Result> {
  const memory = await (await import("../memory.js")).Memory.open({
    background: false,
    project: currentProject(),
    ...options,
  });
  try {
    return await work(memory);
  } finally {
    await memory.close({ wait: false });
  }
}
