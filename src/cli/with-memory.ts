import { currentProject } from "../core/project.js";
import type { Memory, MemoryOptions } from "../memory.js";

/** The engine loads only here, so that `--help` and the server's start do without it. */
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
