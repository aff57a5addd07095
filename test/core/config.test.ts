import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/core/config-file.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { cli } from "../support/server.js";

const load = (text, env = {}) => loadConfig(write(join(scratch(), "config.yaml"), text), env);
const variable = (name) => `\${${name}}`;

test("no file, an empty one and an empty section all give the defaults", async () => {
  const defaults = await loadConfig(join(scratch(), "none.yaml"));
  expect(defaults.files.inline_tokens).toBe(10_000);
  expect(await load("")).toEqual(defaults);
  expect(await load("files:\n  # inline_tokens: 5\n")).toEqual(defaults);
});

test("variables are read from the environment, in a file saved as UTF-16 too", async () => {
  const text = `\ufeffhttp:\r\n  port: ${variable("PORT")}\r\nfiles:\r\n  roots: ["${variable("BASE")}/notes"]\r\n`;
  const config = await load(Buffer.from(text, "utf16le"), { PORT: "81", BASE: "/a: b" });
  expect(config).toMatchObject({ http: { port: 81 }, files: { roots: ["/a: b/notes"] } });
});

test.each([
  ["timezone: UTC\nfiles:\n  inline_token: 5\n", /line 3: unknown setting "files.inline_token"/],
  ["\nfiles:\n  inline_tokens: lots\n", /line 3: bad value for "files.inline_tokens"/],
  ["timezone: Mars/Olympus\n", /line 1: .*IANA/],
  ["files:\n  roots:\n    - /a\n    - 5\n", /line 2: bad value for "files.roots"/],
  ["timezone: UTC\ntimezone: UTC\n", /line 2: .*unique/],
  ["files:\n\troots: []\n", /line 2: Tabs/],
  ["http:\n  allowed_hosts: [*.example]\n", /line 2: .*quotes/],
  [`\ntimezone: ${variable("ZONE")}\n`, /line 2: .*ZONE is not set/],
])("%j is refused with its line", async (text, message) => {
  await expect(load(text)).rejects.toMatchObject({
    code: "invalid_config",
    message: expect.stringMatching(message),
  });
});

test("a setting may be written with dots, beside others under its section", async () => {
  const config = await load(
    "llm.model: x\nllm:\n  retries: 1\nmesh:\n  bot.name: Heron\nmesh.bot.enabled: false\n",
  );
  expect(config).toMatchObject({ llm: { model: "x", retries: 1 }, mesh: { bot: { name: "Heron" } } });
});

test.each([
  ["\nllm.modle: x\n", 'line 2: unknown setting "llm.modle". Did you mean "llm.model"?'],
  ["\nlmm.model: x\n", 'line 2: unknown setting "lmm.model". Did you mean "llm.model"?'],
  ["file:\n  roots: []\n", 'line 1: unknown setting "file.roots". Did you mean "files.roots"?'],
  ["files:\n  inlineTokens: 5\n", 'Did you mean "files.inline_tokens"?'],
  ["retention_days: 5\n", 'Did you mean "privacy.retention_days"?'],
  ["llm:\n  key: x\n", 'Did you mean "llm.api_key"?'],
  ["models:\n  - { name: x, window: 9000, outptu: 5 }\n", 'Did you mean "models.output"?'],
  ["colour: red\n", 'unknown setting "colour".\n'],
  ["\nhttp.port: many\n", 'line 2: bad value for "http.port"'],
  ["llm.model: x\nllm:\n  model: y\n", 'line 3: "llm.model" is set twice'],
])("%j gets the message %j", async (text, message) => {
  await expect(load(text)).rejects.toThrow(message);
});

test("a process that records does without a dotted setting whose variable is not set", async () => {
  const path = write(join(scratch(), "config.yaml"), `llm.model: x\nllm.api_key: ${variable("KEY")}\n`);
  expect((await loadConfig(path, {}, { toRecord: true })).llm.model).toBeUndefined();
});

test("the library suggests a setting too", async () => {
  await expect(openMemory({ timezon: "UTC" })).rejects.toThrow('Did you mean "timezone"?');
});

test("config set and unset keep a file's spelling, and suggest a name", async () => {
  const home = scratch();
  const path = write(join(home, "config.yaml"), "llm.model: x # mine\nllm.retries: 1\nhttp.port: 81\n");
  await cli(home, "config", "set", "llm.model", "y");
  await cli(home, "config", "unset", "http");
  expect(readFileSync(path, "utf8")).toBe("llm.model: y # mine\nllm.retries: 1\n");
  expect((await cli(home, "config", "set", "llm.modle", "z")).stderr).toContain('Did you mean "llm.model"?');
});

test.each([
  ["postgres://ann:hunter2@db.test/app", "postgres://(hidden)@db.test/app"],
  ["postgres://ann:hunter/2@db.test/app", "postgres://(hidden)@db.test/app"],
  ["postgres://ann:hun@ter/2@db.test/app", "postgres://(hidden)@db.test/app"],
  ["postgres://ann:hunter?2@db.test/app", "postgres://(hidden)"],
  ["postgres://db.test/app?password=hunter2", "postgres://db.test/app?(hidden)"],
  ["postgres://db.test?password=hun@ter2", "postgres://(hidden)"],
  ["postgres://db.test/app", "postgres://db.test/app"],
])("config show prints %s as %s", async (url, printed) => {
  const home = scratch();
  write(join(home, "config.yaml"), `store.url: ${JSON.stringify(url)}\n`);
  const { stdout } = await cli(home, "config", "show", "store.url", "--json");
  expect(JSON.parse(stdout)).toEqual({ "store.url": printed });
});
