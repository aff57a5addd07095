import { vi } from "vitest";

/** Does some work in this process as if it ran on Windows. Paths keep this system's form. */
export async function asOnWindows(work) {
  const platform = vi.spyOn(process, "platform", "get").mockReturnValue("win32");
  try {
    return await work();
  } finally {
    platform.mockRestore();
  }
}
