// Codex runs a hook only after the user has trusted it, and notes that in config.toml. This file reads those
// notes for `doctor`. Nothing in Carryover writes them: the decision is the user's.
import { createHash } from "node:crypto";
import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Fields, fields, isFields } from "../core/fields.js";
import type { FoundHook, HookEvent } from "./hooks.js";
import type { SettingsFile } from "./settings-file.js";

export const HOW_TO_TRUST = "Start Codex, type /hooks, and trust Carryover's hooks.";

/** Codex fills these in before it hashes a hook. */
const DEFAULTS = { async: false, timeout: 600 };

export type CodexTrust = "trusted" | "untrusted" | "modified" | "disabled";

export function codexTrust(
  config: SettingsFile,
  hooksPath: string,
  event: HookEvent,
  hook: FoundHook,
): CodexTrust {
  const eventName = event.name.replace(/\B[A-Z]/g, "_$&").toLowerCase();
  // Codex resolves links in the folder's path only when CODEX_HOME names it.
  const paths = [hooksPath, join(realpathSync(dirname(hooksPath)), basename(hooksPath))];
  const states = paths.map((path) =>
    fields(config.get(["hooks", "state", `${path}:${eventName}:${hook.group}:${hook.index}`])),
  );
  if (states.some(({ enabled }) => enabled === false)) return "disabled";
  const trusted = states.flatMap(({ trusted_hash }) => trusted_hash ?? []);
  if (trusted.length === 0) return "untrusted";
  return trusted.includes(hookHash(eventName, hook)) ? "trusted" : "modified";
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
