import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkSqliteVersion, chooseDriver, openDatabase } from "../../src/store/sqlite/database.js";
import { hasWalResetBug } from "../../src/store/sqlite/version.js";
import { scratch, write } from "../support/scratch.js";
import { environment, MAIN, run } from "../support/server.js";

test.each(["3.7.0", "3.44.5", "3.45.3", "3.49.1", "3.50.6", "3.51.0", "3.51.2"])(
  "SQLite %s has the WAL-reset bug",
  (version) => expect(hasWalResetBug(version)).toBe(true),
);

test.each(["3.44.6", "3.50.7", "3.51.3", "3.51.10", "3.52.0", "3.100.0", "4.0.0"])(
  "SQLite %s has the fix",
  (version) => expect(hasWalResetBug(version)).toBe(false),
);

test("the installed SQLite has the fix", () => {
  expect(() => checkSqliteVersion()).not.toThrow();
});

/** The real driver, under another name and version. */
function driverWith(driver, version) {
  return (path) => {
    const database = openDatabase(path);
    const prepare = (text) => database.prepare(text.replace("sqlite_version()", `'${version}'`));
    return { ...database, driver, prepare };
  };
}

function missing() {
  throw new Error("Cannot find module");
}

test.each([
  ["3.51.3", "3.53.0", "better-sqlite3"],
  ["3.51.2", "3.51.3", "node:sqlite"],
])("with SQLite %s in the addon and %s in Node, the driver is %s", (inAddon, inNode, name) => {
  const driver = chooseDriver(driverWith("better-sqlite3", inAddon), driverWith("node:sqlite", inNode));
  expect(driver.name).toBe(name);
});

test("a driver with the bug loads for other programs' databases, and is refused for an archive", () => {
  const driver = chooseDriver(missing, driverWith("node:sqlite", "3.49.1"));
  expect(() => checkSqliteVersion(driver)).toThrow(/^node:sqlite .* has SQLite 3\.49\.1.*Node 22\.22\.3/);
});

/** Makes the SQLite of either driver report an old version. */
const OLD_SQLITE = `
  const Module = require("node:module");
  const load = Module._load;
  Module._load = (name, ...rest) => {
    const loaded = load(name, ...rest);
    if (!/(better-sqlite3|node:sqlite)$/.test(name)) return loaded;
    const { prototype } = loaded.DatabaseSync ?? loaded;
    const { prepare } = prototype;
    prototype.prepare = function (text) {
      return prepare.call(this, text.replace("sqlite_version()", "'3.50.4'"));
    };
    return loaded;
  };`;

test("with an old SQLite, doctor gives the remedy and no archive is made", async () => {
  const home = scratch();
  const preload = write(join(scratch(), "old-sqlite.cjs"), OLD_SQLITE);
  const args = ["--require", preload, MAIN, "doctor"];
  const { stdout } = await run(process.execPath, args, { env: environment(home) });
  expect(stdout, "the report").toMatch(/^FAILED +archive .*SQLite 3\.50\.4.*npm rebuild/m);
  expect(existsSync(join(home, "archive.db")), "whether there is an archive").toBe(false);
});
