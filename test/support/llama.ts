import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { tool } from "./outside.js";

/** The name under which the server lists its model. It answers to any other name too. */
export const LLAMA_MODEL = "smollm2-135m-instruct";

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** Starts llama.cpp's server for one test, with a real model and a context of `window` tokens. The server
 *  rounds that up to a multiple of 256. */
export async function startLlama({
  window,
  seed = 1,
}: {
  window: number;
  seed?: number;
}): Promise<{ url: string }> {
  const port = await freePort();
  const options = {
    model: tool(`../models/${LLAMA_MODEL}.gguf`),
    alias: LLAMA_MODEL,
    host: "127.0.0.1",
    port,
    "ctx-size": window,
    parallel: 1,
    // Its threads wait for each other by spinning, so on a busy machine one is faster than two.
    threads: 1,
    seed,
  };
  const flags = Object.entries(options).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const server = spawn(tool("../llama/bin/llama-server"), flags, { stdio: ["ignore", "ignore", "pipe"] });
  const closed = once(server, "close");
  let log = "";
  server.stderr.on("data", (text) => {
    log = (log + text).slice(-4000);
  });
  onTestFinished(async () => {
    server.kill("SIGKILL");
    await closed;
  });

  const url = `http://127.0.0.1:${port}/v1`;
  // It refuses connections at first, and then answers 503 until the model is loaded.
  const isReady = () =>
    fetch(`${url}/health`).then(
      ({ ok }) => ok,
      () => false,
    );
  while (!(await isReady())) {
    if (server.exitCode !== null || server.signalCode) throw new Error(`llama-server did not start:\n${log}`);
    await sleep(100);
  }
  return { url };
}
