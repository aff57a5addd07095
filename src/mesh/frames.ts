import type { Duplex } from "node:stream";
import type { Codec, FromRadio, ToRadio } from "./protocol.js";

// A frame is 94 C3, a 16-bit length, and a protobuf. On a serial line, log text and noise lie between frames.

const START = Buffer.from([0x94, 0xc3]);
const HEADER_BYTES = 4;
const MAX_PAYLOAD_BYTES = 512;
/** A radio writes a frame at once, so one that is still unfinished after this long is probably noise. */
const QUIET_MILLISECONDS = 300;

export function frame(payload: Uint8Array): Buffer {
  return Buffer.concat([START, Buffer.from([payload.length >> 8, payload.length & 0xff]), payload]);
}

/** Noise can look like a header, so a frame counts only if its payload decodes. If it does not, reading
 *  goes on from the next byte, and finds the frames that the false one would have swallowed. */
class FrameReader<Message> {
  #held: Buffer = Buffer.alloc(0);

  constructor(private readonly decode: (payload: Uint8Array) => Message | undefined) {}

  push(bytes: Buffer): Message[] {
    this.#held = Buffer.concat([this.#held, bytes]);
    return this.#read(false);
  }

  /** For when the line has gone quiet: looks behind an unfinished frame for whole ones. */
  flush(): Message[] {
    return this.#read(true);
  }

  #read(quiet: boolean): Message[] {
    const [held, messages] = [this.#held, [] as Message[]];
    let unfinished: number | undefined;
    let done = 0;
    for (
      let at = held.indexOf(START);
      at >= 0 && (quiet || unfinished === undefined);
      at = held.indexOf(START, Math.max(at + 1, done))
    ) {
      const length = at + HEADER_BYTES <= held.length ? held.readUInt16BE(at + 2) : 1;
      const end = at + HEADER_BYTES + length;
      if (length > MAX_PAYLOAD_BYTES) continue;
      const message = end <= held.length ? this.decode(held.subarray(at + HEADER_BYTES, end)) : undefined;
      if (end > held.length) unfinished ??= at;
      if (message === undefined) continue;
      messages.push(message);
      [done, unfinished] = [end, undefined];
    }
    this.#held = held.subarray(unfinished ?? Math.max(done, held.length - 1));
    return messages;
  }
}

interface Directions {
  FromRadio: FromRadio;
  ToRadio: ToRadio;
}

/** Random bytes often parse as a protobuf of unknown fields, so those are refused. */
export function frameReader<Type extends keyof Directions>(
  codec: Codec,
  type: Type,
): FrameReader<Directions[Type]> {
  return new FrameReader((payload) => {
    const message = codec.decode<keyof Directions>(type, payload);
    return message?.payloadVariant.case && !message.$unknown
      ? (message.payloadVariant as Directions[Type])
      : undefined;
  });
}

export function readFrames<Message>(
  stream: Duplex,
  reader: FrameReader<Message>,
  onMessage: (message: Message) => void,
): void {
  const quiet = setTimeout(() => reader.flush().forEach(onMessage), QUIET_MILLISECONDS).unref();
  stream.once("close", () => clearTimeout(quiet));
  stream.on("data", (bytes: Buffer) => {
    quiet.refresh();
    reader.push(bytes).forEach(onMessage);
  });
}
