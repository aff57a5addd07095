import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const shared = { setupFiles: ["test/support/setup.ts"], hookTimeout: 60_000, testTimeout: 120_000 };

/** Files share a worker's modules, since loading them for each would take longer than most of the tests. */
const quickFiles = { include: ["test/**/*.test.ts"], exclude: ["test/full/**"], isolate: false };

/** support/suite.ts says what this changes. */
const provide = { full: true };

export default defineConfig({
  root: fileURLToPath(new URL("..", import.meta.url)),
  test: {
    maxWorkers: 2,
    reporters: ["dot"],
    projects: [
      { test: { ...shared, ...quickFiles, name: "quick" } },
      { test: { ...shared, ...quickFiles, provide, name: "built" } },
      {
        test: {
          ...shared,
          provide,
          name: "postgres",
          // These tests reach PostgreSQL through PgBouncer. Those in full/ cover direct connections.
          globalSetup: "test/support/postgres.ts",
          include: [
            "test/{archive,importers,search}/*.test.ts",
            "test/proxy/{recording,window}.test.ts",
            "test/context/{context,engine,work}.test.ts",
            "test/e2e/{files,handoff,hook,http,oauth,protocol,recording,sharing,teams,text-results}.test.ts",
            "test/{files/paging,mesh/bot}.test.ts",
            "test/knowledge/{briefing,facts,titles}.test.ts",
            "test/privacy/{earlier-imports,echoes,forget,forget-many,masks,redact,retention,routes}.test.ts",
          ],
        },
      },
      {
        test: { ...shared, provide, name: "full", include: ["test/full/**/*.test.ts"], testTimeout: 600_000 },
      },
    ],
  },
});
