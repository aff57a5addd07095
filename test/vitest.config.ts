import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const shared = { setupFiles: ["test/support/setup.ts"], hookTimeout: 60_000 };

export default defineConfig({
  root: fileURLToPath(new URL("..", import.meta.url)),
  test: {
    maxWorkers: 2,
    reporters: ["dot"],
    projects: [
      {
        test: {
          ...shared,
          name: "quick",
          include: ["test/**/*.test.ts"],
          exclude: ["test/full/**"],
          testTimeout: 120_000,
        },
      },
      { test: { ...shared, name: "full", include: ["test/full/**/*.test.ts"], testTimeout: 600_000 } },
    ],
  },
});
