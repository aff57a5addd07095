import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

// No test sees the real home folder, the real settings or the machine's time zone.
const home = realpathSync(mkdtempSync(join(tmpdir(), "carryover-test-")));
for (const name of Object.keys(process.env)) {
  if (/^(CARRYOVER|CLAUDE|CODEX|GEMINI|OPENCLAW|ANTHROPIC|OPENAI|XDG)_/.test(name)) delete process.env[name];
}
Object.assign(process.env, { HOME: home, USERPROFILE: home, TZ: "UTC" });
afterAll(() => rmSync(home, { recursive: true, force: true, maxRetries: 5 }));
