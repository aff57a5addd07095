import { readFileSync, realpathSync, statfsSync } from "node:fs";
import { createRequire } from "node:module";
import { systemCode } from "../../core/errors.js";

/** The operating system calls that the detection needs. Tests replace them. */
export interface System {
  platform: NodeJS.Platform;
  /** Returns the number that statfs gives as the type of a path's file system. */
  typeOf(path: string): number;
  realPath(path: string): string;
  /** Returns the text of /proc/self/mounts on Linux, and the output of `mount` on macOS. */
  mountTable(): string;
}

interface Mount {
  folder: string;
  type: string;
  remote: boolean;
}

/** Maps a statfs type on Linux to the name of its file system. It lists the file systems that are shared with
 *  other machines or with a virtual machine's host. */
const LINUX_TYPES = new Map([
  [0x6969, "NFS"],
  [0x517b, "SMB"],
  [0xff534d42, "SMB"],
  [0xfe534d42, "SMB"],
  [0x01021997, "9P"],
  [0x5346414f, "AFS"],
  [0x6b414653, "AFS"],
  [0x00c36400, "CephFS"],
  [0x73757245, "Coda"],
  [0x0bd00bd0, "Lustre"],
  [0x47504653, "GPFS"],
  [0x19830326, "BeeGFS"],
  [0xaad7aaea, "PanFS"],
  [0x01161970, "GFS2"],
  [0x7461636f, "OCFS2"],
  [0x786f4256, "vboxsf"],
  [0x7c7c6673, "prl_fs"],
]);

/** All FUSE file systems have this statfs type, so only the mount table tells remote ones from local ones. */
const FUSE = 0x65735546;
const REMOTE_FUSE = /sshfs|rclone|gluster|ceph|s3fs|gcsfuse|juicefs|gvfs|virtiofs|vmhgfs|grpcfuse/;

/** Captures the folder and the type in a line such as "ada@nas:/ /mnt/files fuse.sshfs rw 0 0". */
const LINUX_MOUNT_LINE = /^\S+ (\S+) (\S+) /gm;
/** Matches an escaped character in a Linux mount's folder, such as \040 for a space. */
const OCTAL_ESCAPE = /\\([0-7]{3})/g;
/** Captures the folder, the type and the flags in a line such as "//nas/Team on /Volumes/Team (smbfs,
 *  nodev)". */
const MACOS_MOUNT_LINE = /^.+? on (\/.*) \(([^,)]+)(.*)\)$/gm;
/** Matches a network path, such as \\nas\ada or \\?\UNC\nas\ada, but not the local path \\?\C:\Users. */
const UNC_PATH = /^\\\\(?:[?.]\\UNC\\|(?![?.]\\))/i;

const MOUNT_TIMEOUT_MS = 2000;

const THIS_SYSTEM: System = {
  platform: process.platform,
  // The type is signed on 32-bit machines.
  typeOf: (path) => Number(BigInt.asUintN(32, statfsSync(path, { bigint: true }).type)),
  realPath: (path) => realpathSync.native(path),
  mountTable() {
    if (process.platform === "linux") return readFileSync("/proc/self/mounts", "utf8");
    // node:child_process takes milliseconds to load and is rarely needed, so it is loaded only here.
    const childProcess: typeof import("node:child_process") = createRequire(import.meta.url)(
      "node:child_process",
    );
    return childProcess.execFileSync("/sbin/mount", { encoding: "utf8", timeout: MOUNT_TIMEOUT_MS });
  },
};

/** Returns the name of the network file system that holds an existing file, or undefined if the file appears
 *  to be local. On an ordinary local disk this takes one or two system calls. */
export function networkFileSystem(path: string, system: System = THIS_SYSTEM): string | undefined {
  try {
    if (system.platform === "win32") return onWindows(path, system);
    if (system.platform === "darwin") return onMacOs(path, system);
    return system.platform === "linux" ? onLinux(path, system) : undefined;
  } catch (error) {
    // A sandbox may forbid these system calls, and the archive must still open there.
    if (systemCode(error)) return undefined;
    throw error;
  }
}

function onLinux(path: string, system: System): string | undefined {
  const type = system.typeOf(path);
  if (type !== FUSE) return LINUX_TYPES.get(type);
  const lines = system.mountTable().matchAll(LINUX_MOUNT_LINE);
  const mounts = [...lines].map(([, folder = "", name = ""]) => ({
    folder: folder.replace(OCTAL_ESCAPE, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))),
    type: name,
    remote: REMOTE_FUSE.test(name),
  }));
  return remoteType(system.realPath(path), mounts);
}

/** Detects a network folder on macOS. macOS numbers file system types in the order in which it loads them, so
 *  the number shows only whether a path has the same type as the start-up disk. */
function onMacOs(path: string, system: System): string | undefined {
  if (system.typeOf(path) === system.typeOf("/")) return undefined;
  const lines = system.mountTable().matchAll(MACOS_MOUNT_LINE);
  const mounts = [...lines].map(([, folder = "", type = "", flags = ""]) => ({
    folder,
    type,
    remote: !flags.split(", ").includes("local"),
  }));
  return remoteType(system.realPath(path), mounts);
}

/** Detects a network folder on Windows. A file on a mapped drive is recognized because its real path is a UNC
 *  path. */
function onWindows(path: string, system: System): string | undefined {
  return UNC_PATH.test(path) || UNC_PATH.test(system.realPath(path)) ? "a Windows share" : undefined;
}

/** Returns the type of the mount that holds a path, if that mount is remote. The deepest mount is used. If
 *  two mounts have the same folder, the later one is used. */
function remoteType(path: string, mounts: readonly Mount[]): string | undefined {
  const mount = mounts
    .filter(({ folder }) => `${path}/`.startsWith(folder.replace(/\/?$/, "/")))
    .sort((a, b) => a.folder.length - b.folder.length)
    .at(-1);
  return mount?.remote ? mount.type : undefined;
}
