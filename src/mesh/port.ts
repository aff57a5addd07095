import { once } from "node:events";
import { connect } from "node:net";
import type { Duplex } from "node:stream";
import { messageOf } from "../core/errors.js";
import { importOptional } from "./protocol.js";

export interface Port {
  stream: Duplex;
  close(): void;
}

interface SerialPort extends Duplex {
  readonly isOpen: boolean;
  close(done: () => void): void;
}

const TCP_PORT = 4403;
const CONNECT_MILLISECONDS = 10_000;

const CAUSES: [RegExp, string][] = [
  [/no such file|not found|ENOENT/i, "There is no such port. Check the cable and the port's name"],
  [/lock|busy|temporarily unavailable|access denied/i, "Another program has the port open. Close it"],
  [
    /permission denied|EACCES/i,
    'This user may not open the port. On Linux, join the group "dialout" and log in again',
  ],
  [/ECONNREFUSED/, "Nothing listens there. Check the address, and that the radio's network is on"],
  [/ENOTFOUND|EAI_AGAIN/, "No host has that name"],
];

/** Throws an error that says why the radio cannot be reached. */
export async function openPort(url: string, signal: AbortSignal): Promise<Port> {
  const serial = /^serial:(?:\/\/)?(.*)/i.exec(url)?.[1];
  const port = serial === undefined ? tcpPort(new URL(url)) : await serialPort(serial);
  // The connection hears of an error by the close that follows it.
  port.stream.on("error", port.close);
  try {
    await once(port.stream, serial === undefined ? "connect" : "open", { signal });
  } catch (error) {
    port.close();
    const said = `${(error as { code?: string }).code ?? ""} ${messageOf(error)}`;
    throw new Error(`Cannot open ${url}. ${CAUSES.find(([sign]) => sign.test(said))?.[1] ?? said.trim()}.`);
  }
  // This wakes a radio that is writing its log, and brings its frame reader to a known state.
  if (serial !== undefined) port.stream.write(Buffer.alloc(32, 0xc3));
  return port;
}

function tcpPort({ hostname, port }: URL): Port {
  const stream = connect({
    host: hostname.replace(/^\[|\]$/g, ""),
    port: Number(port || TCP_PORT),
    noDelay: true,
    keepAlive: true,
    timeout: CONNECT_MILLISECONDS,
  });
  stream
    .once("timeout", () => stream.destroy(new Error("It does not answer")))
    .once("connect", () => stream.setTimeout(0));
  return { stream, close: () => void stream.destroy() };
}

async function serialPort(path: string): Promise<Port> {
  const library = await importOptional<{ SerialPort: new (options: object) => SerialPort }>("serialport");
  const stream = new library.SerialPort({ path, baudRate: 115_200 });
  // Closing a port that was unplugged fails, which changes nothing.
  const close = (): void =>
    void (stream.isOpen ? stream.close(() => stream.destroy()) : stream.once("open", close).destroy());
  return { stream, close };
}
