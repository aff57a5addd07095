// Up to 3.51.2, SQLite can lose a commit and damage a database in WAL mode when one process writes just as
// another checkpoints. SQLite calls this the WAL-reset bug: https://sqlite.org/wal.html#walresetbug

/** For each minor release of SQLite 3 that received the fix, this gives the first patch release with the
 *  fix. */
const FIRST_FIXED_PATCH: Record<number, number> = { 44: 6, 50: 7, 51: 3 };
const FIRST_MINOR_WITHOUT_BUG = 52;

/** Returns whether a version, in the form that `sqlite_version()` returns, has the WAL-reset bug. */
export function hasWalResetBug(version: string): boolean {
  const [major = 0, minor = 0, patch = 0] = version.split(".").map(Number);
  if (major > 3 || minor >= FIRST_MINOR_WITHOUT_BUG) return false;
  return patch < (FIRST_FIXED_PATCH[minor] ?? Number.POSITIVE_INFINITY);
}
