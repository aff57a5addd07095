import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { tool } from "../support/outside.js";
import { newHome, scratch } from "../support/scratch.js";
import { environment, MAIN, run, startHttp } from "../support/server.js";

/** These call tools that only the suite's own fixture server has. */
const NEED_FIXTURE_TOOLS = /test_(missing_capability|streaming_elicitation|logging_tool)/;

test.each([
  ["server-initialize", "2025-11-25"],
  ["ping", "2025-11-25"],
  ["tools-list", "2025-11-25"],
  ["dns-rebinding-protection", "2025-11-25"],
  ["tools-list", "2026-07-28"],
  ["dns-rebinding-protection", "2026-07-28"],
  ["http-header-validation", "2026-07-28"],
  ["server-stateless", "2026-07-28"],
])("the conformance scenario %s passes at %s", async (scenario, version) => {
  const { url } = await startHttp(newHome(), "--no-auth");
  const out = scratch();
  const flags = ["server", "--url", url, "--scenario", scenario, "--spec-version", version, "-o", out];
  await run(tool("node22/bin/node"), [tool("@modelcontextprotocol/conformance/dist/index.js"), ...flags], {
    cwd: out,
  });
  const checks = JSON.parse(readFileSync(join(out, readdirSync(out)[0], "checks.json"), "utf8"));
  const failed = checks.filter(({ status }) => status === "FAILURE");
  expect(checks.some(({ status }) => status === "SUCCESS")).toBe(true);
  expect(failed.filter(({ errorMessage }) => !NEED_FIXTURE_TOOLS.test(errorMessage))).toEqual([]);
  expect(failed.length).toBeLessThanOrEqual(scenario === "server-stateless" ? 4 : 0);
});

test("the Inspector's strict check has nothing to say of the schemas", async () => {
  const node = tool("node22/bin/node");
  const inspector = tool("@modelcontextprotocol/inspector/clients/launcher/build/index.js");
  const flags = [
    "--cli",
    process.execPath,
    MAIN,
    "--method",
    "tools/list",
    "--strict",
    "--protocol-era",
    "modern",
  ];
  const env = environment(newHome(), { PATH: `${dirname(node)}:${process.env.PATH}` });
  const { code, stdout, stderr } = await run(node, [inspector, ...flags], { env, cwd: scratch() });
  expect(JSON.parse(stdout).tools.length).toBeGreaterThanOrEqual(10);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
});
