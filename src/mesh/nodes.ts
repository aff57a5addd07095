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

const MAX_LISTED_NODES = 100;
const MAX_LISTED_OUTGOING = 10;
const MAX_SUGGESTED_NODES = 10;
/** A node id in Meshtastic's own notation, such as "!a1b2c3d4". */
const NODE_ID = /^![\da-f]{8}$/;
/** A node id such as "!a1b2c3d4" or "0xa1b2c3d4". The group captures its digits. */
const HEX_NODE_ID = /^(?:!|0x)([\da-f]{8})$/;

/** Throws unless a radio is set up and the caller may use it. */
export function requireRadio({ config, radio }: Engine): void {
  if (config.mesh.url && !radio)
    throw new PermanentError(
      "forbidden",
      'This token may not use the radio. "carryover token create --radio" makes a token that may.',
    );
  if (config.mesh.url) return;
  throw new PermanentError(
    "not_configured",
    "No radio is set up. Set mesh.url in config.yaml, or CARRYOVER_MESH_URL, to tcp://HOST:4403, " +
      'serial:///dev/ttyUSB0 or serial:COM3, and restart the server. "carryover mesh sim" simulates a radio.',
  );
}

/** Returns the number of the node with this id or name. An id that starts with "!" or "0x" is accepted even
 *  if the radio has never heard that node. */
export async function resolveNode(store: Store, node: string): Promise<number> {
  const name = node.trim().toLowerCase();
  const nodes = await allNodes(store);
  const hasName = ({ long_name, short_name }: MeshNode): boolean =>
    long_name?.toLowerCase() === name || short_name?.toLowerCase() === name;
  const named = NODE_ID.test(name) ? [] : nodes.filter(hasName);
  if (named.length > 1) {
    const choices = named
      .slice(0, MAX_SUGGESTED_NODES)
      .map((match) => `${nodeId(match.number)} (${quote(match.long_name)})`);
    throw invalidArgument(
      `${quote(node)} is the name of several nodes: ${choices.join(", ")}. Give one of these ids instead.`,
    );
  }
  const number = named[0]?.number ?? parseNodeNumber(name, nodes);
  if (number && number !== BROADCAST) return number;
  throw new PermanentError(
    "not_found",
    `No node is known as ${quote(node)}. Give a name that mesh_nodes lists, or an id such as !a1b2c3d4.`,
  );
}

/** Parses a node id. A decimal number, or hex digits without a prefix, must belong to a known node. */
function parseNodeNumber(text: string, nodes: readonly MeshNode[]): number | undefined {
  const hexDigits = HEX_NODE_ID.exec(text)?.[1];
  if (hexDigits) return Number.parseInt(hexDigits, 16);
  return nodes.find(({ number }) => text === String(number) || `!${text}` === nodeId(number))?.number;
}

/** Returns the state of the link, the radio's channels, the latest outgoing messages and the known nodes. */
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
    outbox: (await latestOutgoing(store, MAX_LISTED_OUTGOING)).map((row) => ({
      message_id: row.message_id,
      to: row.recipient === BROADCAST ? null : nodeId(row.recipient),
      channel: row.channel,
      timestamp: formatTime(row.created_at, config.timezone),
      ...deliveryOf(partsOf(row, now)),
    })),
    nodes: nodes.slice(0, MAX_LISTED_NODES).map(({ number, public_key: _, last_heard, ...details }) => ({
      id: nodeId(number),
      ...details,
      last_heard: last_heard === null ? null : formatTime(last_heard, config.timezone),
    })),
    ...(nodes.length > MAX_LISTED_NODES && {
      note: `Of ${nodes.length} nodes, the ${MAX_LISTED_NODES} heard last are listed. You can send to any node by name.`,
    }),
  };
}
