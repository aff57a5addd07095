import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Redactor } from "../src/text/secrets.js";
import { withoutTerminalCodes } from "../src/text/terminal-codes.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { command, scratch } from "./server.js";

const HISTORIES = ["git-sync", "compacted"];
const ROUNDS = 5;
const PLANTED_EACH = 50;
const MARK = /\[REDACTED [^\]]+\]/g;

/** Where people put passwords, and where they put keys. */
const PLACES = {
  password: [
    "mysql -u app -pSECRET orders",
    "psql --password=SECRET",
    "docker login -u app --password SECRET",
    "export DB_PASSWORD=SECRET",
    '{"user": "app", "password": "SECRET"}',
    "  password: SECRET",
    "password = SECRET",
    "Server=db;User Id=app;Password=SECRET;",
    "curl -u app:SECRET https://api.test/v1",
    "machine files.test login app password SECRET",
    "The password for the till is SECRET.",
    "postgres://app:SECRET@db/orders",
    "Log in as app with SECRET",
  ],
  key: [
    "API_KEY=SECRET",
    "deploy --token SECRET",
    'client_secret: "SECRET"',
    'curl -H "X-Api-Key: SECRET" https://api.test',
    "https://api.test/v1?access_token=SECRET&page=2",
    "My API key is SECRET",
    "\u001b[32mAUTH_TOKEN\u001b[0m=\u001b[1mSECRET\u001b[0m",
    "Use SECRET from now on",
  ],
};

let seed = 1;

function draw(characters: string, length: number): string {
  return Array.from({ length }, () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return characters[seed % characters.length];
  }).join("");
}

const LETTERS = "abcdefghijklmnopqrstuvwxyz";
const ALPHANUMERIC = `${LETTERS}${LETTERS.toUpperCase()}0123456789`;
const VALUES = {
  password: {
    "12 letters and digits": () => draw(ALPHANUMERIC, 12),
    "A word, digits and a sign": () => `Walnut${draw("0123456789", 3)}${draw("!%*+", 1)}x`,
    "10 small letters": () => draw(LETTERS, 10),
  },
  key: {
    "32 hexadecimal digits": () => draw("0123456789abcdef", 32),
    "40 letters and digits": () => draw(ALPHANUMERIC, 40),
  },
};

/** Imports the histories, and returns how long that took and the archive's home. */
async function importWith(redact_secrets: boolean, folder: string): Promise<{ time: number; home: string }> {
  const home = scratch();
  writeFileSync(join(home, "config.yaml"), JSON.stringify({ privacy: { redact_secrets } }));
  const [time] = await timed(() => command(home, "import", folder));
  return { time, home };
}

async function textsIn(home: string): Promise<string[]> {
  const path = join(home, "export.jsonl");
  await command(home, "export", "-o", path);
  const records = readFileSync(path, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  return records
    .filter(({ type }) => type === "message")
    .flatMap(({ content, tool_calls }) => [
      content,
      ...tool_calls.map((call: { function: { arguments: string } }) => call.function.arguments),
    ])
    .filter(Boolean);
}

const redact = (text: string): string => new Redactor(true).redact(withoutTerminalCodes(text));

/** Prints each line that is changed once, for labelling. */
function printRedacted(texts: readonly string[]): void {
  const lines = new Map<string, string>();
  let count = 0;
  for (const text of texts) {
    const redacted = redact(text);
    if (redacted === withoutTerminalCodes(text)) continue;
    count += (redacted.match(MARK)?.length ?? 0) - (text.match(MARK)?.length ?? 0);
    const kept = new Set(redacted.split(/\n|\\n/));
    for (const line of withoutTerminalCodes(text)
      .split(/\n|\\n/)
      .filter((each) => !kept.has(each))) {
      const bare = line.replace(/^[\s\d→:+-]+|\\t|\\/g, "").trim();
      lines.set(bare, bare.slice(0, 200));
    }
  }
  console.log(`\n## Redacted in ${texts.length} texts: ${count} values, on ${lines.size} different lines\n`);
  for (const line of lines.values()) console.log(`    ${line}`);
}

/** Each secret goes on a line of its own into a real text, every other time as that text would be inside JSON. */
function plantedRows(texts: readonly string[]): string[][] {
  return (["password", "key"] as const).flatMap((kind) =>
    Object.entries(VALUES[kind]).map(([name, makeValue]) => {
      const missed = new Set<string>();
      let found = 0;
      for (const place of PLACES[kind]) {
        for (let round = 0; round < PLANTED_EACH; round += 1) {
          const secret = makeValue();
          const lines = (texts[seed % texts.length] ?? "").split("\n");
          const text = lines.toSpliced(seed % lines.length, 0, place.replace("SECRET", secret)).join("\n");
          if (redact(round % 2 ? JSON.stringify(text) : text).includes(secret))
            missed.add(JSON.stringify(place));
          else found += 1;
        }
      }
      const share = found / (PLACES[kind].length * PLANTED_EACH);
      return [`${kind}: ${name}`, share.toFixed(2), [...missed].join(", ")];
    }),
  );
}

export async function redaction(folder: string): Promise<void> {
  const history = scratch();
  for (const name of HISTORIES)
    execFileSync("tar", ["-xf", join(folder, `coding/${name}.tar.xz`), "-C", history]);
  const texts = await textsIn((await importWith(false, history)).home);
  printRedacted(texts);
  printTable("Planted secrets", ["Value", "Found", "Missed in"], plantedRows(texts));

  const times = { off: [] as number[], on: [] as number[] };
  for (let round = 0; round < ROUNDS; round += 1) {
    for (const setting of ["off", "on"] as const) {
      const { time, home } = await importWith(setting === "on", history);
      times[setting].push(time);
      rmSync(home, { recursive: true });
    }
  }
  const off = percentile(times.off, 0.5);
  const on = percentile(times.on, 0.5);
  printTable(
    "Import",
    ["Without redaction", "With it", "Ratio"],
    [[milliseconds(off), milliseconds(on), (on / off).toFixed(2)]],
  );
}
