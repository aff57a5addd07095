import { exec } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { messageOf, PermanentError, TransientError } from "../../core/errors.js";
import type { Home } from "../../core/home.js";
import { replaceFile } from "../../core/replace-file.js";
import { modelFolder, PUBLISHED, runtimeFolder } from "./files.js";

export type Progress = (file: string, bytes: number, total: number) => void;

const RUNTIME_VERSION = "1.31.1";

/** Downloads the files of a published model that are missing or damaged. The variable `HF_ENDPOINT` can name
 *  a mirror. */
export async function downloadModel(name: string, home: Home, progress: Progress): Promise<void> {
  const { revision, files = {} } = PUBLISHED[name] ?? {};
  const hub = (process.env.HF_ENDPOINT || "https://huggingface.co").replace(/\/$/, "");
  for (const [file, checksum] of Object.entries(files)) {
    const path = join(modelFolder(name, home), file);
    if (existsSync(path) && sha256(await readFile(path)) === checksum) continue;
    const url = `${hub}/${name}/resolve/${revision}/${file}`;
    const mainUrl = `${hub}/${name}/resolve/main/${file}`;
    const report = (received: number, total: number): void => progress(file, received, total);
    // Some mirrors have only the main branch. The checksum shows whether the file there is the same.
    const bytes = await download(url, report).catch(() => download(mainUrl, report));
    if (sha256(bytes) !== checksum) {
      throw new TransientError(
        "model_unavailable",
        `${url} does not have the expected checksum, and was not kept. Try again.`,
      );
    }
    await replaceFile(path, bytes);
  }
}

async function download(url: string, progress: (bytes: number, total: number) => void): Promise<Buffer> {
  try {
    const response = await fetch(url);
    if (!response.ok || !response.body) throw new Error(`status ${response.status}`);
    const parts: Uint8Array[] = [];
    let received = 0;
    for await (const part of response.body) {
      parts.push(part);
      received += part.length;
      progress(received, Math.max(received, Number(response.headers.get("content-length"))));
    }
    return Buffer.concat(parts);
  } catch (error) {
    const cause = messageOf(error instanceof Error && error.cause ? error.cause : error);
    throw new TransientError(
      "model_unavailable",
      `Cannot download ${url} (${cause}). Check the network, or name a folder that holds the model with --model.`,
      { cause: error },
    );
  }
}

function sha256(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** Installs one of ONNX Runtime's packages in Carryover's folder. The package's install script is skipped,
 *  since that script only adds CUDA. */
export async function installRuntime(
  name: "onnxruntime-node" | "onnxruntime-web",
  home: Home,
): Promise<void> {
  const cwd = runtimeFolder(home);
  await mkdir(cwd, { recursive: true, mode: 0o700 });
  await writeFile(
    join(cwd, "package.json"),
    JSON.stringify({ private: true, dependencies: { [name]: RUNTIME_VERSION } }),
  );
  try {
    await promisify(exec)(
      "npm install --prefix . --global=false --ignore-scripts --no-audit --no-fund --loglevel=error",
      { cwd },
    );
  } catch (error) {
    throw new PermanentError(
      "not_configured",
      `npm could not install ${name} in ${cwd}. Check that npm is installed and can reach its registry, and try again. The error was: ${messageOf(error).slice(-400)}`,
      { cause: error },
    );
  }
}
