import { readFileSync, realpathSync, statfsSync } from "node:fs";
import { createRequire } from "node:module";
import { systemCode } from "../../core/errors.js";

/** What is asked of the operating system. */
export interface System {
  platform: NodeJS.Platform;
  /** The number that statfs gives as the type of a path's file system. */
  typeOf(path: string): number;
  realPath(path: string): string;
  /** The text of /proc/self/mounts on Linux, and what `mount` prints on macOS. */
  mountTable(): string;
}

interface Mount {
  folder: string;
  type: string;
  remote: boolean;
}

/** The file systems that Linux shares with other machines, or with the host of a virtual one. */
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

/** Local and remote file systems share this number, and only the mount table tells them apart. */
const FUSE = 0x65735546;
const REMOTE_FUSE = /sshfs|rclone|gluster|ceph|s3fs|gcsfuse|juicefs|gvfs|virtiofs|vmhgfs|grpcfuse/;

const THIS_SYSTEM: System = {
  platform: process.platform,
  // The type is signed on 32-bit machines.
  typeOf: (path) => Number(BigInt.asUintN(32, statfsSync(path, { bigint: true }).type)),
  realPath: (path) => realpathSync.native(path),
  mountTable() {
    if (process.platform === "linux") return readFileSync("/proc/self/mounts", "utf8");
    // This module takes milliseconds to load, which most starts can do without.
    const childProcess: typeof import("node:child_process") = createRequire(import.meta.url)(
      "node:child_process",
    );
    return childProcess.execFileSync("/sbin/mount", { encoding: "utf8", timeout: 2000 });
  },
};

/** The name of the network file system that holds an existing file, or undefined if none is known to.
 *  On an ordinary local disk this takes one or two system calls. */
export function networkFileSystem(path: string, system: System = THIS_SYSTEM): string | undefined {
  try {
    if (system.platform === "win32") return onWindows(path, system);
    if (system.platform === "darwin") return onMacOs(path, system);
    return system.platform === "linux" ? onLinux(path, system) : undefined;
  } catch (error) {
    // A sandbox may forbid these questions, and the archive must open there all the same.
    if (systemCode(error)) return undefined;
    throw error;
  }
}

function onLinux(path: string, system: System): string | undefined {
  const type = system.typeOf(path);
  if (type !== FUSE) return LINUX_TYPES.get(type);
  const lines = system.mountTable().matchAll(/^\S+ (\S+) (\S+) /gm);
  const mounts = [...lines].map(([, folder = "", name = ""]) => ({
    folder: folder.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))),
    type: name,
    remote: REMOTE_FUSE.test(name),
  }));
  return remoteType(system.realPath(path), mounts);
}

/** macOS numbers its file systems as it loads them, so a number only tells whether two are alike. */
function onMacOs(path: string, system: System): string | undefined {
  if (system.typeOf(path) === system.typeOf("/")) return undefined;
  const lines = system.mountTable().matchAll(/^.+? on (\/.*) \(([^,)]+)(.*)\)$/gm);
  const mounts = [...lines].map(([, folder = "", type = "", flags = ""]) => ({
    folder,
    type,
    remote: !flags.split(", ").includes("local"),
  }));
  return remoteType(system.realPath(path), mounts);
}

/** The real path of a file on a mapped drive is a UNC path too. */
function onWindows(path: string, system: System): string | undefined {
  const isUnc = (name: string): boolean => /^\\\\(?:[?.]\\UNC\\|(?![?.]\\))/i.test(name);
  return isUnc(path) || isUnc(system.realPath(path)) ? "a Windows share" : undefined;
}

/** The deepest mount that holds a path counts, and of two on one folder the later. */
function remoteType(path: string, mounts: readonly Mount[]): string | undefined {
  const mount = mounts
    .filter(({ folder }) => `${path}/`.startsWith(folder.replace(/\/?$/, "/")))
    .sort((a, b) => a.folder.length - b.folder.length)
    .at(-1);
  return mount?.remote ? mount.type : undefined;
}
