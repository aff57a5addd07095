import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** A package under any other licence stops the build, so that nothing under the GPL is ever bundled. */
const PERMISSIVE = /^(?:MIT|ISC|0BSD|BSD(?:-[23]-Clause)?|Apache-2\.0|BlueOak-1\.0\.0|Unlicense|Zlib)$/;
const NOTICE_FILE = /^(?:licen[cs]e|copying|notice)/i;

/** Reads an SPDX expression such as "(MIT OR GPL-3.0-or-later)", which leaves the choice to us. */
function isPermissive(expression: string): boolean {
  const choices = expression.replace(/[()]/g, "").split(" OR ");
  return choices.some((choice) => choice.split(" AND ").every((licence) => PERMISSIVE.test(licence)));
}

function notice(folder: string): string {
  const manifest = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const licence = String(manifest.license ?? manifest.licenses?.[0]?.type);
  if (!isPermissive(licence))
    throw new Error(`${manifest.name} is under ${licence}, and must not be bundled.`);
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && NOTICE_FILE.test(entry.name))
    .map((entry) => readFileSync(join(folder, entry.name), "utf8").trim());
  const author = manifest.author?.name ?? manifest.author ?? "its authors";
  const withoutFile = `By ${author}. The package names its licence and has no licence file.`;
  return `${manifest.name} ${manifest.version} (${licence})\n\n${texts.join("\n\n") || withoutFile}`;
}

/** The licence of each package that one of these files belongs to. */
export function licenceNotices(files: Iterable<string>): string {
  const folders = [...files].flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []);
  const notices = [...new Set(folders)].sort().map(notice);
  const heading = "The files in this folder contain code or data of the following packages.";
  return `${[heading, ...notices].join(`\n\n${"-".repeat(80)}\n\n`)}\n`;
}
