import { PassThrough } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { StdioServerTransport, serveStdio } from "@modelcontextprotocol/server/stdio";
import type { Config } from "../core/config.js";
import { LIMITS } from "../core/limits.js";
import { log, logError } from "../core/log.js";
import { currentProject } from "../core/project.js";
import type { Memory } from "../memory.js";
import { createServer, type ServerOptions } from "./server.js";

/** How long calls under way may take once the client has gone. */
const GRACE_MILLISECONDS = 5000;
const PAUSE_MILLISECONDS = 200;

/** Serves until stdin closes. */
export function serveOnStdio(
  config: Config,
  options: Pick<ServerOptions, "captured" | "results">,
  onOpen: (memory: Memory) => void,
): void {
  // The archive opens at the first call, and is tried again at each one until it does. So start-up is
  // quick, and the reason why it does not open reaches the user, who never sees this process's log.
  let opening: Promise<Memory> | undefined;
  const openMemory = (): Promise<Memory> => {
    opening ??= import("../memory.js")
      .then(({ Memory }) => Memory.open({ config, project: currentProject() }))
      .then((memory) => {
        onOpen(memory);
        return memory;
      })
      .catch((error: unknown) => {
        opening = undefined;
        throw error;
      });
    return opening;
  };
  let closed: Promise<unknown> | undefined;
  const exit = (): void => {
    closed ??= opening?.then((memory) => memory.close({ wait: false })).catch(logError);
    void Promise.resolve(closed).then(() => process.exit());
  };

  // The SDK drops the calls under way when its input ends, so the end is kept from it: they are
  // answered, and then the process exits.
  const input = process.stdin.pipe(new PassThrough(), { end: false });
  const transport = new StdioServerTransport(input, process.stdout, { maxBufferSize: LIMITS.requestBytes });
  const calls = new Set<Promise<unknown>>();
  const features = { radio: config.mesh.url !== undefined, llm: config.llm.model !== undefined };
  serveStdio(() => createServer(openMemory, { ...options, calls, features }), {
    transport,
    onerror: (error) => log("warn", error.message.slice(0, 300)),
  });
  const { onclose } = transport;
  transport.onclose = () => {
    onclose?.();
    exit();
  };
  process.stdin.once("close", async () => {
    setTimeout(exit, GRACE_MILLISECONDS).unref();
    // Background work would keep the process alive. The pause lets the last input become calls.
    do await Promise.all([...calls, sleep(PAUSE_MILLISECONDS, null, { ref: false })]);
    while (calls.size > 0 || process.stdout.writableLength > 0);
    exit();
  });
  if (config.semantic.model || config.mesh.url || config.capture.folders.length > 0)
    openMemory().catch(logError);
  process.once("beforeExit", exit).once("SIGINT", exit).once("SIGTERM", exit);
}
