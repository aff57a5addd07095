import type { Duplex } from "node:stream";
import type { Codec, FromRadio, ToRadio } from "./protocol.js";

// Writes and reads the frames in which a radio and its client exchange messages. A frame consists of the
// bytes 94 C3, a 16-bit length and a protobuf. On a serial line, there can be log text and noise between
// frames.

const START = Buffer.from([0x94, 0xc3]);
const HEADER_BYTES = 4;
const MAX_PAYLOAD_BYTES = 512;
/** A radio writes a frame all at once, so a frame that is still incomplete after this much silence is
 *  probably noise. */
const IDLE_TIMEOUT_MS = 300;

export function frame(payload: Uint8Array): Buffer {
  return Buffer.concat([START, Buffer.from([payload.length >> 8, payload.length & 0xff]), payload]);
}

/** Finds the frames in a stream of bytes. Noise can look like a header, so a frame is accepted only if its
 *  payload decodes. Otherwise the search resumes at the next byte, so that real frames that overlap the false
 *  frame are not lost. */
class FrameReader<Message> {
  #buffered: Buffer = Buffer.alloc(0);

  constructor(private readonly decode: (payload: Uint8Array) => Message | undefined) {}

  /** Adds bytes, and returns the messages that are now complete. */
  push(bytes: Buffer): Message[] {
    this.#buffered = Buffer.concat([this.#buffered, bytes]);
    return this.#read(false);
  }

  /** Returns the complete frames that follow an incomplete frame. Call this when the line has gone idle. */
  flush(): Message[] {
    return this.#read(true);
  }

  #read(skipIncomplete: boolean): Message[] {
    const bytes = this.#buffered;
    const messages: Message[] = [];
    let incompleteStart: number | undefined;
    let consumedTo = 0;
    const nextStart = (start: number): number => bytes.indexOf(START, Math.max(start + 1, consumedTo));
    for (let start = bytes.indexOf(START); start >= 0; start = nextStart(start)) {
      const payloadStart = start + HEADER_BYTES;
      const hasWholeHeader = payloadStart <= bytes.length;
      const length = hasWholeHeader ? bytes.readUInt16BE(start + START.length) : 0;
      if (length > MAX_PAYLOAD_BYTES) continue;
      const end = payloadStart + length;
      if (end > bytes.length) {
        incompleteStart ??= start;
        if (skipIncomplete) continue;
        break;
      }
      const message = this.decode(bytes.subarray(payloadStart, end));
      if (message === undefined) continue;
      messages.push(message);
      consumedTo = end;
      incompleteStart = undefined;
    }
    // An unconsumed last byte is kept, because it may be the first byte of the next header.
    this.#buffered = bytes.subarray(incompleteStart ?? Math.max(consumedTo, bytes.length - 1));
    return messages;
  }
}

interface Directions {
  FromRadio: FromRadio;
  ToRadio: ToRadio;
}

/** Creates a reader for the messages of one direction. It rejects a message with unknown fields, because
 *  random bytes often parse as such a protobuf. */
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

/** Calls `onMessage` for each message that arrives on the stream. */
export function readFrames<Message>(
  stream: Duplex,
  reader: FrameReader<Message>,
  onMessage: (message: Message) => void,
): void {
  const idleTimer = setTimeout(() => reader.flush().forEach(onMessage), IDLE_TIMEOUT_MS).unref();
  stream.once("close", () => clearTimeout(idleTimer));
  stream.on("data", (bytes: Buffer) => {
    idleTimer.refresh();
    reader.push(bytes).forEach(onMessage);
  });
}
