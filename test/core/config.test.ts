import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/core/config-file.js";
import { scratch, write } from "../support/scratch.js";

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
