import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { openDatabase } from "../../src/store/sqlite/database.js";
import { leaveWal } from "../../src/store/sqlite/journal.js";
import { networkFileSystem } from "../../src/store/sqlite/network-folder.js";
import { expectNothingLostWhenKilled } from "../support/crash.js";
import { homeOfFormat } from "../support/releases.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { cli, environment, spawnCommand, spawnServer } from "../support/server.js";
import { slowTest } from "../support/suite.js";

describe("detection", () => {
  const unexpected = () => expect.unreachable("A local disk must not cost a look at the mount table.");
  const system = (platform, answers) => ({
    platform,
    realPath: (path) => path,
    mountTable: unexpected,
    ...answers,
  });

  test.each([
    [0x6969, "NFS"],
    [0xff534d42, "SMB"],
    [0x01021997, "9P"],
    [0xef53, undefined],
  ])("on Linux, type %i is %s", (type, name) => {
    expect(networkFileSystem("/home/ada/archive.db", system("linux", { typeOf: () => type }))).toBe(name);
  });

  test.each([
    ["/mnt/my files/archive.db", "fuse.sshfs"],
    ["/mnt/my files/vault/archive.db", undefined],
    ["/mnt/my files too/archive.db", undefined],
  ])("on Linux, the FUSE file %s is on %s", (path, name) => {
    const table = [
      "/dev/sda1 / fuseblk rw 0 0",
      "gocryptfs /mnt/my\\040files/vault fuse.gocryptfs rw 0 0",
      "ada@nas:/ /mnt/my\\040files fuse.sshfs rw,nosuid 0 0",
    ];
    const linux = system("linux", { typeOf: () => 0x65735546, mountTable: () => table.join("\n") });
    expect(networkFileSystem(path, linux)).toBe(name);
  });

  test("on macOS, a file system like the start-up disk's is local", () => {
    expect(
      networkFileSystem("/Users/ada/archive.db", system("darwin", { typeOf: () => 26 })),
    ).toBeUndefined();
  });

  test.each([
    ["/Volumes/Team (old)/archive.db", "smbfs"],
    ["/Volumes/Stick/archive.db", undefined],
  ])("on macOS, %s is on %s", (path, name) => {
    const table = [
      "/dev/disk3s1s1 on / (apfs, sealed, local, read-only, journaled)",
      "//ada@nas/Team on /Volumes/Team (old) (smbfs, nodev, nosuid, mounted by ada)",
      "/dev/disk5s1 on /Volumes/Stick (exfat, local, nodev, nosuid)",
    ];
    const typeOf = (file) => (file === "/" ? 26 : 30);
    expect(networkFileSystem(path, system("darwin", { typeOf, mountTable: () => table.join("\n") }))).toBe(
      name,
    );
  });

  test.each([
    [String.raw`\\nas\ada\archive.db`, "a Windows share"],
    [String.raw`\\?\UNC\nas\ada\archive.db`, "a Windows share"],
    [String.raw`Z:\archive.db`, "a Windows share"],
    [String.raw`C:\Users\ada\archive.db`, undefined],
    [String.raw`\\?\C:\Users\ada\archive.db`, undefined],
  ])("on Windows, %s is on %s", (path, name) => {
    const realPath = (file) => file.replace("Z:", String.raw`\\nas\ada`);
    expect(networkFileSystem(path, system("win32", { realPath }))).toBe(name);
  });

  test("a system that refuses to say counts as local", () => {
    const typeOf = () => {
      throw Object.assign(new Error("not permitted"), { code: "EPERM" });
    };
    expect(networkFileSystem("/archive.db", system("linux", { typeOf }))).toBeUndefined();
  });
});

describe.runIf(process.platform === "linux")("an archive on NFS", () => {
  /** Makes statfs report NFS for every path. */
  const ON_NFS = `
    const fs = require("node:fs");
    const { statfsSync } = fs;
    fs.statfsSync = (path, options) => {
      const type = options?.bigint ? 0x6969n : 0x6969;
      return { ...statfsSync(path, options), type };
    };`;

  const onNfs = () => ({ NODE_OPTIONS: `--require ${write(join(scratch(), "nfs.cjs"), ON_NFS)}` });
  const cliOnNfs = (home, ...args) => spawnCommand(args, { env: environment(home, onNfs()) });
  const archiveIn = (home) => join(home, "archive.db");
  /** Byte 18 of the header is 2 in WAL mode. */
  const journalOf = (home) => (readFileSync(archiveIn(home))[18] === 2 ? "wal" : "rollback");
  const messagesIn = ({ stdout }) => JSON.parse(stdout).counts.messages;

  test("uses a rollback journal, and doctor warns without failing", async () => {
    const home = scratch();
    const { code, stdout } = await cliOnNfs(home, "doctor");
    expect(stdout, "the report").toMatch(/^WARNING +network .*network folder \(NFS\).*carryover move/m);
    expect(code, "the exit code").toBe(0);
    expect(journalOf(home), "the journal").toBe("rollback");
  });

  test("keeps the commits that were still in its log, and goes back to WAL on a local disk", async () => {
    const { memory, home: original } = await openMemory();
    await memory.record({ user_message: "The heron nests by the weir." });
    // A copy of an open archive is what a killed process leaves behind. `cp` makes the copy, because closing
    // a file in this process would drop the locks that this process holds on it.
    const home = scratch();
    execFileSync("cp", [archiveIn(original), `${archiveIn(original)}-wal`, home]);

    expect(messagesIn(await cliOnNfs(home, "status", "--json")), "messages on NFS").toBe(1);
    expect(journalOf(home), "the journal on NFS").toBe("rollback");
    expect(existsSync(`${archiveIn(home)}-wal`), "whether the log is left").toBe(false);
    expect(messagesIn(await cli(home, "status", "--json")), "messages on a local disk").toBe(1);
    expect(journalOf(home), "the journal on a local disk").toBe("wal");
  });

  test("opens as an earlier release left it", async () => {
    const expected = messagesIn(await cli(homeOfFormat(1), "status", "--json"));
    const home = homeOfFormat(1);
    expect(messagesIn(await cliOnNfs(home, "status", "--json")), "the messages").toBe(expected);
    expect(await cliOnNfs(home, "verify"), "verify").toMatchObject({ code: 0 });
  });

  test("leaves WAL again before a write, if another program has turned it back on", async () => {
    const { call, home } = await spawnServer({ home: scratch(), env: onNfs() });
    await call("record_turn", { user_message: "first" });
    await cli(home, "status");
    await call("record_turn", { user_message: "second" });
    expect(journalOf(home), "the journal").toBe("rollback");
    expect((await call("status")).counts.messages, "the messages").toBe(2);
  });

  test("is not joined while another connection has it in WAL mode", async () => {
    const { memory, home } = await openMemory();
    await memory.record({ user_message: "first" });
    const database = openDatabase(archiveIn(home));
    onTestFinished(() => database.close());
    database.prepare("pragma busy_timeout = 0").all();
    expect(() => leaveWal(database, archiveIn(home))).toThrow(/open in WAL mode.*Stop every Carryover/);
  });

  slowTest("keeps every acknowledged message once while four servers are killed mid-write", async () => {
    await expectNothingLostWhenKilled(8, { home: scratch(), env: onNfs() });
  });
});
