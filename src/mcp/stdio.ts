import { PassThrough } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { StdioServerTransport, serveStdio } from "@modelcontextprotocol/server/stdio";
import type { Config } from "../core/config.js";
import { LIMITS } from "../core/limits.js";
import { log, logError } from "../core/log.js";
import { currentProject } from "../core/project.js";
import type { Memory } from "../memory.js";
import { createServer, type ServerOptions } from "./server.js";

/** Calls in progress get this long to finish after the client has closed stdin. */
const GRACE_MILLISECONDS = 5000;
/** After stdin closes, the server waits this long before it checks for calls in progress, so that the last
 *  requests can be parsed and started. */
const PAUSE_MILLISECONDS = 200;

/** Serves until stdin closes. */
export function serveOnStdio(
  config: Config,
  options: Pick<ServerOptions, "captured" | "results">,
  onOpen: (memory: Memory) => void,
): void {
  // The archive is opened by the first tool call, which keeps start-up quick. If opening fails, that call
  // returns the reason to the user, who never sees this process's log, and the next call tries again.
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

  // The SDK drops the calls in progress when its input ends. It therefore reads from a stream that never
  // ends, and the "close" handler below exits once those calls are answered.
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
    // The exit is explicit, because background work would keep the process alive.
    do await Promise.all([...calls, sleep(PAUSE_MILLISECONDS, null, { ref: false })]);
    while (calls.size > 0 || process.stdout.writableLength > 0);
    exit();
  });
  // These features work in the background, so they cannot wait for the first tool call.
  if (config.semantic.model || config.mesh.url || config.capture.folders.length > 0)
    openMemory().catch(logError);
  process.once("beforeExit", exit).once("SIGINT", exit).once("SIGTERM", exit);
}
