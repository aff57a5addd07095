// Codex runs a hook only after the user has trusted it, and records that trust in config.toml. This file
// reads those records for `doctor`. Carryover never writes them, because the decision belongs to the user.
import { createHash } from "node:crypto";
import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Fields, fields, isFields } from "../core/fields.js";
import type { FoundHook, HookEvent } from "./hooks.js";
import type { SettingsFile } from "./settings-file.js";

export const HOW_TO_TRUST = "Start Codex, type /hooks, and trust Carryover's hooks.";

/** The default settings that Codex adds to a hook before it computes the hook's hash. */
const DEFAULTS = { async: false, timeout: 600 };

export type CodexTrust = "trusted" | "untrusted" | "modified" | "disabled";

/** Returns whether Codex trusts a hook. "modified" means that the hook has changed since the user trusted
 *  it. */
export function codexTrust(
  config: SettingsFile,
  hooksPath: string,
  event: HookEvent,
  hook: FoundHook,
): CodexTrust {
  // Codex's records name events in snake case, so "SessionStart" becomes "session_start".
  const eventName = event.name.replace(/\B[A-Z]/g, "_$&").toLowerCase();
  // Codex resolves links in the path only when CODEX_HOME is set, so both forms of the path are tried.
  const paths = [hooksPath, join(realpathSync(dirname(hooksPath)), basename(hooksPath))];
  const states = paths.map((path) =>
    fields(config.get(["hooks", "state", `${path}:${eventName}:${hook.group}:${hook.index}`])),
  );
  if (states.some(({ enabled }) => enabled === false)) return "disabled";
  const trustedHashes = states.flatMap(({ trusted_hash }) => trusted_hash ?? []);
  if (trustedHashes.length === 0) return "untrusted";
  return trustedHashes.includes(hookHash(eventName, hook)) ? "trusted" : "modified";
}

function hookHash(eventName: string, { matcher, settings }: FoundHook): string {
  const identity = { event_name: eventName, matcher, hooks: [{ ...DEFAULTS, ...settings }] };
  const json = JSON.stringify(identity, (_, value: unknown) =>
    isFields(value) ? withSortedKeys(value) : value,
  );
  return `sha256:${createHash("sha256").update(json).digest("hex")}`;
}

function withSortedKeys(value: Fields): Fields {
  const keys = Object.keys(value).sort();
  return Object.fromEntries(keys.map((key) => [key, value[key]]));
}
