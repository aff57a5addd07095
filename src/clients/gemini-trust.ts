import { dirname, join, sep } from "node:path";
import { fields } from "../core/fields.js";
import { SettingsFile } from "./settings-file.js";

/** Tells whether the user trusts a folder, according to Gemini CLI's files. Gemini CLI runs no hooks in an
 *  untrusted folder, not even the hooks in the user's own settings. An editor can also mark a folder as
 *  trusted, which this check cannot see. */
export function geminiTrustsFolder(settings: SettingsFile, folder: string): boolean {
  if (settings.get(["security", "folderTrust", "enabled"]) === false) return true;
  const rules = new SettingsFile(join(dirname(settings.path), "trustedFolders.json"));
  const matchingRules = Object.entries(fields(rules.get([]))).filter(([path, level]) => {
    const trustedRoot = level === "TRUST_PARENT" ? dirname(path) : path;
    return join(folder, sep).startsWith(join(trustedRoot, sep));
  });
  // The rule with the longest path decides.
  const level = matchingRules.sort(([a], [b]) => b.length - a.length)[0]?.[1];
  return level === "TRUST_FOLDER" || level === "TRUST_PARENT";
}
