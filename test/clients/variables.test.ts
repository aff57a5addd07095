import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/core/config-file.js";
import { scratch, write } from "../support/scratch.js";
import { slowTest } from "../support/suite.js";
import { person } from "./person.js";

const SECRET = "quince-4711";
const REFERENCE = `\${MY_KEY}`;
const SETTINGS = `# \${COMMENTED}\nllm:\n  model: m\n  base_url: http://127.0.0.1:9/v1\n  api_key: ${REFERENCE}\n`;
const CONFIG = ".carryover/config.yaml";

async function installed(name, settings = SETTINGS) {
  const home = person({ MY_KEY: SECRET });
  home.put(CONFIG, settings);
  await home.carryover("install", name);
  return home;
}

async function checkOf({ carryover }) {
  return JSON.parse((await carryover("doctor", "--json")).stdout).checks.at(-1);
}

test("Gemini CLI is asked for a variable by its name", async () => {
  const { read, HOME } = await installed("gemini");
  const { env } = JSON.parse(read(".gemini/settings.json")).mcpServers.carryover;
  expect(env).toEqual({ MY_KEY: REFERENCE, CARRYOVER_HOME: join(HOME, ".carryover") });
});

test("Codex is asked for a provider's usual variable", async () => {
  const { read } = await installed("codex", "llm: { provider: anthropic, model: m }");
  expect(read(".codex/config.toml")).toContain('env_vars = [ "ANTHROPIC_API_KEY" ]');
});

test("what records a client does without a section whose variable is not set", async () => {
  const { llm } = await loadConfig(write(join(scratch(), "a.yaml"), SETTINGS), {}, { toRecord: true });
  expect(llm.model).toBeUndefined();
});

test("it never does without the archive's address", async () => {
  const path = write(join(scratch(), "a.yaml"), `store:\n  url: ${REFERENCE}\n`);
  await expect(loadConfig(path, {}, { toRecord: true })).rejects.toThrow("MY_KEY is not set");
});

slowTest.each(["gemini", "codex"])(
  "doctor names a variable that %s withholds, until install",
  async (name) => {
    const home = await installed(name, "");
    home.put(CONFIG, SETTINGS);
    const before = await checkOf(home);
    expect(before.ok, "whether the check passes").toBe(false);
    expect(before.detail, "before").toMatch(/does not pass the server MY_KEY.*carryover install/);
    await home.carryover("install", name);
    expect((await checkOf(home)).detail, "afterwards").not.toContain("MY_KEY");
  },
);

slowTest("doctor says where the value must go for a client that cannot be asked for it", async () => {
  expect((await checkOf(await installed("claude-desktop"))).detail).toMatch(/MY_KEY.*Put the value in/);
});
