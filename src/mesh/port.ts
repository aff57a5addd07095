import { once } from "node:events";
import { connect } from "node:net";
import type { Duplex } from "node:stream";
import { messageOf } from "../core/errors.js";
import { importOptional } from "./protocol.js";

/** An open TCP connection or serial port to a radio. */
export interface Port {
  stream: Duplex;
  close(): void;
}

interface SerialPort extends Duplex {
  readonly isOpen: boolean;
  close(done: () => void): void;
}

const DEFAULT_TCP_PORT = 4403;
const CONNECT_TIMEOUT_MS = 10_000;
const BAUD_RATE = 115_200;
/** An address such as "serial:///dev/ttyUSB0" or "serial:COM3". The group captures the port's path. */
const SERIAL_URL = /^serial:(?:\/\/)?(.*)/i;
/** These bytes wake a radio that is writing its log, and bring its frame reader to a known state. */
const WAKE_BYTES = Buffer.alloc(32, 0xc3);

/** Patterns that match the system's error messages, each with the explanation that the user gets instead. */
const EXPLANATIONS: [RegExp, string][] = [
  [/no such file|not found|ENOENT/i, "There is no such port. Check the cable and the port's name"],
  [
    /lock|busy|temporarily unavailable|access denied/i,
    "Another program has the port open. Close that program",
  ],
  [
    /permission denied|EACCES/i,
    'This user may not open the port. On Linux, join the group "dialout" and log in again',
  ],
  [/ECONNREFUSED/, "Nothing listens there. Check the address, and that the radio's network is on"],
  [/ENOTFOUND|EAI_AGAIN/, "No host has that name. Check the host name in mesh.url"],
];

/** Opens the port at `url`. If the radio cannot be reached, the error says why. */
export async function openPort(url: string, signal: AbortSignal): Promise<Port> {
  const serialPath = SERIAL_URL.exec(url)?.[1];
  const port = serialPath === undefined ? tcpPort(new URL(url)) : await serialPort(serialPath);
  // An error closes the port. The caller learns of the error by seeing the port close.
  port.stream.on("error", port.close);
  try {
    await once(port.stream, serialPath === undefined ? "connect" : "open", { signal });
  } catch (error) {
    port.close();
    const cause = `${(error as { code?: string }).code ?? ""} ${messageOf(error)}`.trim();
    const explanation = EXPLANATIONS.find(([pattern]) => pattern.test(cause))?.[1];
    throw new Error(`Cannot open ${url}. ${explanation ?? cause}.`);
  }
  if (serialPath !== undefined) port.stream.write(WAKE_BYTES);
  return port;
}

function tcpPort({ hostname, port }: URL): Port {
  const stream = connect({
    // A URL has brackets around an IPv6 address, and `connect` takes the address without them.
    host: hostname.replace(/^\[|\]$/g, ""),
    port: Number(port || DEFAULT_TCP_PORT),
    noDelay: true,
    keepAlive: true,
    timeout: CONNECT_TIMEOUT_MS,
  });
  stream
    .once("timeout", () =>
      stream.destroy(new Error("The host does not answer. Check the address, and that the radio is on")),
    )
    .once("connect", () => stream.setTimeout(0));
  return { stream, close: () => void stream.destroy() };
}

async function serialPort(path: string): Promise<Port> {
  const library = await importOptional<{ SerialPort: new (options: object) => SerialPort }>("serialport");
  const stream = new library.SerialPort({ path, baudRate: BAUD_RATE });
  const close = (): void => {
    // Closing a port that was unplugged fails. That error is ignored, since the port is gone anyway.
    if (stream.isOpen) stream.close(() => stream.destroy());
    // A port that is still opening is closed as soon as it opens.
    else stream.once("open", close).destroy();
  };
  return { stream, close };
}
