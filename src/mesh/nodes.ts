import type { Engine } from "../archive/engine.js";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { allNodes, latestOutgoing } from "../store/mesh.js";
import type { Store } from "../store/store.js";
import type { MeshNode } from "../store/tables.js";
import { formatTime } from "../text/time.js";
import { readAirtimeLog, usedMilliseconds } from "./airtime-log.js";
import { type Delivery, deliveryOf, partsOf } from "./delivery.js";
import { type Link, readLink } from "./link.js";
import { BROADCAST, nodeId } from "./protocol.js";

export interface MeshState {
  link: Pick<Link, "state" | "reason"> & { node: string | null; airtime_seconds_used: number };
  channels: { index: number; name: string }[];
  outbox: (Delivery & { message_id: string; to: string | null; channel: number; timestamp: string })[];
  nodes: (Omit<MeshNode, "number" | "public_key" | "last_heard"> & {
    id: string;
    last_heard: string | null;
  })[];
  note?: string;
}

const LISTED = { nodes: 100, outbox: 10 };

export function requireRadio({ config, radio }: Engine): void {
  if (config.mesh.url && !radio)
    throw new PermanentError(
      "forbidden",
      'This token may not use the radio. "carryover token create --radio" makes one that may.',
    );
  if (config.mesh.url) return;
  throw new PermanentError(
    "not_configured",
    'No radio is set up. Set mesh.url in config.yaml, or CARRYOVER_MESH_URL, to tcp://HOST:4403, serial:///dev/ttyUSB0 or serial:COM3, and restart the server. "carryover mesh sim" simulates one.',
  );
}

/** The node that an id or a name stands for. An id need not have been heard. */
export async function resolveNode(store: Store, given: string): Promise<number> {
  const name = given.trim().toLowerCase();
  const nodes = await allNodes(store);
  const named = /^![\da-f]{8}$/.test(name)
    ? []
    : nodes.filter((node) => [node.long_name, node.short_name].some((it) => it?.toLowerCase() === name));
  if (named.length > 1) {
    const choices = named.slice(0, 10).map((node) => `${nodeId(node.number)} (${quote(node.long_name)})`);
    throw invalidArgument(`${quote(given)} is the name of several nodes: ${choices.join(", ")}. Give an id.`);
  }
  const hex = /^(?:!|0x)([\da-f]{8})$/.exec(name)?.[1];
  const number =
    named[0]?.number ??
    (hex
      ? Number.parseInt(hex, 16)
      : nodes.find((node) => [String(node.number), nodeId(node.number).slice(1)].includes(name))?.number);
  if (number && number !== BROADCAST) return number;
  throw new PermanentError(
    "not_found",
    `No node is known as ${quote(given)}. mesh_nodes lists them; an id reads like !a1b2c3d4.`,
  );
}

export async function meshState(engine: Engine): Promise<MeshState> {
  requireRadio(engine);
  const { store, config } = engine;
  const now = engine.clock();
  const { state, reason, node, channels = [] } = await readLink(engine);
  const nodes = (await allNodes(store))
    .filter(({ number }) => number !== node)
    .sort((a, b) => (b.last_heard ?? 0) - (a.last_heard ?? 0));
  const airtime_seconds_used = Math.round(usedMilliseconds(await readAirtimeLog(store, now)) / 1000);
  return {
    link: { state, reason, node: node ? nodeId(node) : null, airtime_seconds_used },
    channels,
    outbox: (await latestOutgoing(store, LISTED.outbox)).map((row) => ({
      message_id: row.message_id,
      to: row.recipient === BROADCAST ? null : nodeId(row.recipient),
      channel: row.channel,
      timestamp: formatTime(row.created_at, config.timezone),
      ...deliveryOf(partsOf(row, now)),
    })),
    nodes: nodes.slice(0, LISTED.nodes).map(({ number, public_key: _, last_heard, ...rest }) => ({
      id: nodeId(number),
      ...rest,
      last_heard: last_heard === null ? null : formatTime(last_heard, config.timezone),
    })),
    ...(nodes.length > LISTED.nodes && {
      note: `These are the ${LISTED.nodes} heard last, of ${nodes.length}. Any can be sent to by name.`,
    }),
  };
}
