import { dirname, join, sep } from "node:path";
import { fields } from "../core/fields.js";
import { SettingsFile } from "./settings-file.js";

/** Whether Gemini CLI's files say that the user trusts a folder. It runs no hook in any other, not even the
 *  user's own. An editor can vouch for a folder too, which cannot be seen from here. */
export function geminiTrustsFolder(settings: SettingsFile, folder: string): boolean {
  if (settings.get(["security", "folderTrust", "enabled"]) === false) return true;
  const rules = new SettingsFile(join(dirname(settings.path), "trustedFolders.json"));
  const applying = Object.entries(fields(rules.get([]))).filter(([path, level]) => {
    const top = level === "TRUST_PARENT" ? dirname(path) : path;
    return join(folder, sep).startsWith(join(top, sep));
  });
  // The rule with the longest path decides.
  const level = applying.sort(([a], [b]) => b.length - a.length)[0]?.[1];
  return level === "TRUST_FOLDER" || level === "TRUST_PARENT";
}
