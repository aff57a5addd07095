import { constants } from "node:fs";
import { open, realpath, stat } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, isAbsolute, join, parse, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { Engine } from "../archive/engine.js";
import {
  CarryoverError,
  invalidArgument,
  messageOf,
  PermanentError,
  quote,
  systemCode,
} from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";

/** Matches the files and folders that exist to hold credentials, in a path written with `/`. */
const CREDENTIALS = new RegExp(
  [
    String.raw`/\.(?:ssh|gnupg|aws|azure|kube|docker|password-store)/`,
    String.raw`/\.config/(?:gcloud|gh)/|/Library/Keychains/`,
    String.raw`/\.(?:netrc|npmrc|pypirc|pgpass|git-credentials|credentials\.json|claude\.json)$`,
    String.raw`/\.env(?!\.(?:example|sample|template)$)(?:\.[^/]*)?$`,
    String.raw`/id_(?:rsa|dsa|ecdsa|ed25519)$|\.(?:p12|pfx|kdbx)$`,
    String.raw`/\.codex/auth\.json$|/\.gemini/oauth_creds\.json$`,
  ].join("|"),
  "i",
);

/** A file's bytes, which can be read more than once. */
export interface Source {
  name: string;
  bytes: number;
  read(): AsyncIterable<Buffer>;
  close(): Promise<void>;
}

export function bufferSource(name: string, buffer: Buffer): Source {
  checkSize(buffer.length, name);
  async function* read(): AsyncIterable<Buffer> {
    for (let start = 0; start < buffer.length; start += MEGABYTE)
      yield buffer.subarray(start, start + MEGABYTE);
  }
  return { name, bytes: buffer.length, read, close: async () => {} };
}

/** Opens a file for reading. If an engine is passed as `confined`, the file is refused unless that engine's
 *  caller may read it. */
export async function openPath(requestedPath: string, confined?: Engine): Promise<Source> {
  try {
    const path = absolutePath(
      requestedPath.startsWith("file://") ? fileURLToPath(requestedPath) : requestedPath,
    );
    const realPath = await resolveLinks(path);
    if (confined) await checkAllowed(confined, requestedPath, realPath);
    const info = await stat(realPath);
    if (!info.isFile()) {
      throw invalidArgument(
        `${quote(requestedPath)} is ${info.isDirectory() ? "a folder" : "a device, pipe or socket"}. Name a file.`,
      );
    }
    checkSize(info.size, requestedPath);
    // These flags keep `open` from blocking or following a link, in case the file was swapped after the
    // checks.
    const file = await open(realPath, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
    // A log may grow while it is being read, so only the bytes that it had at the check are read.
    async function* read(): AsyncIterable<Buffer> {
      for (let position = 0; position < info.size; position += MEGABYTE) {
        const { buffer, bytesRead } = await file.read({
          buffer: Buffer.allocUnsafe(Math.min(MEGABYTE, info.size - position)),
          position,
        });
        yield buffer.subarray(0, bytesRead);
      }
    }
    return { name: basename(path), bytes: info.size, read, close: () => file.close() };
  } catch (error) {
    throw toUserError(error, requestedPath);
  }
}

function checkSize(bytes: number, name: string): void {
  if (bytes <= LIMITS.fileBytes) return;
  throw new PermanentError(
    "too_large",
    `${quote(name)} has ${bytes} bytes; the limit for a file is ${LIMITS.fileBytes / MEGABYTE} MB. Pass a part of it.`,
  );
}

/** Resolves the symbolic links in as much of a path as exists. A missing file causes no error here, so a
 *  refusal does not reveal whether the file exists. */
async function resolveLinks(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (dirname(path) === path || !["ENOENT", "ENOTDIR", "EACCES"].includes(systemCode(error) ?? ""))
      throw error;
    return join(await resolveLinks(dirname(path)), basename(path));
  }
}

async function checkAllowed(
  { config, home, remote }: Engine,
  requestedPath: string,
  realPath: string,
): Promise<void> {
  const refuse = (reason: string): Error =>
    new PermanentError("forbidden", `${quote(requestedPath)} ${reason}`);
  // Claude Desktop starts servers in `/`. That folder is never a default root, since it would allow every
  // file.
  const defaultRoots = remote
    ? []
    : [homedir(), process.cwd(), tmpdir()].filter((folder) => folder !== parse(folder).root);
  const roots = await Promise.all(
    (config.files.roots ?? defaultRoots).map((root) => resolveLinks(absolutePath(root))),
  );
  if (!roots.some((root) => isInside(root, realPath))) {
    throw refuse(
      "is outside the folders that Carryover may read. Pass its text as content, or add its folder to files.roots in config.yaml.",
    );
  }
  if (isInside(await resolveLinks(home.folder), realPath))
    throw refuse("is in Carryover's own folder, which is never read. Name a file outside that folder.");
  if (CREDENTIALS.test(realPath.replaceAll(sep, "/")))
    throw refuse(
      "is a file for credentials, which is never read. Pass a copy without the credentials instead.",
    );
}

function isInside(folder: string, path: string): boolean {
  const relativePath = relative(folder, path);
  return relativePath.split(sep)[0] !== ".." && !isAbsolute(relativePath);
}

function toUserError(error: unknown, requestedPath: string): unknown {
  const code = systemCode(error);
  if (error instanceof CarryoverError || code === undefined) return error;
  if (code === "ENOENT" || code === "ENOTDIR") {
    return new PermanentError(
      "not_found",
      `There is no file at ${quote(requestedPath)}. Check the path, and give it in full.`,
    );
  }
  const denied = code === "EACCES" || code === "EPERM";
  return new PermanentError(
    denied ? "forbidden" : "invalid_argument",
    `Cannot read ${quote(requestedPath)}: ${messageOf(error).slice(0, 300)}. Check the path and the file's permissions.`,
  );
}
