import { messageOf, PermanentError } from "../core/errors.js";
import { importPackage } from "../core/import-package.js";

// Declares the parts of Meshtastic's protobufs that Carryover uses, because the type declarations in
// `@meshtastic/protobufs` do not compile.

/** The node number that addresses every node on a channel. */
export const BROADCAST = 0xffffffff;
/** Meshtastic's port numbers, which say what kind of payload a packet has. */
export const PORTS = { text: 1, position: 3, user: 4, routing: 5 };

export interface Data {
  portnum: number;
  payload: Uint8Array;
  requestId: number;
  emoji: number;
}

export interface Packet {
  from: number;
  to: number;
  id: number;
  channel: number;
  /** The time of reception in seconds since 1970, by the radio's clock. It is 0 if the radio has no clock. */
  rxTime: number;
  rxSnr: number;
  rxRssi: number;
  hopLimit: number;
  hopStart: number;
  wantAck: boolean;
  pkiEncrypted: boolean;
  publicKey: Uint8Array;
  payloadVariant: { case: "decoded"; value: Data } | { case: "encrypted" | undefined };
}

export interface User {
  longName: string;
  shortName: string;
  publicKey: Uint8Array;
}

/** `Position` gives degrees multiplied by this number. */
export const UNITS_PER_DEGREE = 1e7;

export interface Position {
  latitudeI?: number;
  longitudeI?: number;
}

export interface Modem {
  usePreset: boolean;
  modemPreset: number;
  bandwidth: number;
  spreadFactor: number;
  codingRate: number;
}

interface Messages {
  FromRadio: {
    payloadVariant:
      | { case: "packet"; value: Packet }
      | { case: "myInfo"; value: { myNodeNum: number } }
      | {
          case: "nodeInfo";
          value: {
            num: number;
            user?: User;
            position?: Position;
            snr: number;
            lastHeard: number;
            hopsAway?: number;
          };
        }
      | { case: "config"; value: { payloadVariant: { case: "lora"; value: Modem } | { case: undefined } } }
      | { case: "channel"; value: { index: number; role: number; settings?: { name: string } } }
      | { case: "configCompleteId"; value: number }
      | { case: "queueStatus"; value: { res: number; meshPacketId: number } }
      | { case: "rebooted" | undefined };
  };
  ToRadio: {
    payloadVariant:
      | { case: "packet"; value: Packet }
      | { case: "wantConfigId"; value: number }
      | { case: "heartbeat" | "disconnect" | undefined };
  };
  Routing: { variant: { case: "errorReason"; value: number } | { case: undefined } };
  User: User;
  Position: Position;
}

export type FromRadio = Messages["FromRadio"]["payloadVariant"];
export type ToRadio = Messages["ToRadio"]["payloadVariant"];

export interface Codec {
  encode(type: keyof Messages, fields: object): Uint8Array;
  /** Returns undefined if the bytes are not a valid message of that type. */
  decode<Type extends keyof Messages>(
    type: Type,
    bytes: Uint8Array,
  ): (Messages[Type] & { $unknown?: unknown }) | undefined;
}

/** Imports an optional dependency. If it is missing, the error says how to install it. */
export async function importOptional<Module>(name: string): Promise<Module> {
  try {
    return await importPackage(name);
  } catch (error) {
    const cause = messageOf(error).split("\n", 1)[0];
    throw new PermanentError(
      "not_configured",
      `The radio needs the optional package ${name}, which does not load (${cause}). ` +
        `Run "npm install --include=optional" in Carryover's folder.`,
    );
  }
}

/** Loads Meshtastic's protobufs. They are under the GPL, so they are loaded at run time and never bundled. */
export async function loadCodec(): Promise<Codec> {
  const { Mesh } = await importOptional<{ Mesh: Record<string, unknown> }>("@meshtastic/protobufs");
  const { create, toBinary, fromBinary } =
    await importOptional<
      Record<"create" | "toBinary" | "fromBinary", (schema: unknown, value: unknown) => never>
    >("@bufbuild/protobuf");
  return {
    encode: (type, fields) => toBinary(Mesh[`${type}Schema`], create(Mesh[`${type}Schema`], fields)),
    decode(type, bytes) {
      try {
        return fromBinary(Mesh[`${type}Schema`], bytes);
      } catch (error) {
        if (error instanceof Error) return undefined;
        throw error;
      }
    },
  };
}

/** Formats a node number as Meshtastic does, such as "!a1b2c3d4". */
export function nodeId(number: number): string {
  return `!${number.toString(16).padStart(8, "0")}`;
}
