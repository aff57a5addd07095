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
      {
        test: {
          ...shared,
          name: "postgres",
          globalSetup: "test/support/postgres.ts",
          include: [
            "test/{archive,importers,search}/*.test.ts",
            "test/context/{context,engine}.test.ts",
            "test/e2e/{files,hook,http,protocol,recording,teams,text-results}.test.ts",
            "test/{files/paging,mesh/bot}.test.ts",
            "test/knowledge/{briefing,facts,forget}.test.ts",
          ],
          testTimeout: 120_000,
        },
      },
      { test: { ...shared, name: "full", include: ["test/full/**/*.test.ts"], testTimeout: 600_000 } },
    ],
  },
});
