import fc from "fast-check";
import { expect, test } from "vitest";
import { frame, frameReader } from "../../src/mesh/frames.js";
import { loadCodec } from "../../src/mesh/protocol.js";
import { shorten, splitText } from "../../src/mesh/split.js";
import { FULL } from "../support/suite.js";

const codec = await loadCodec();
const bytes = (maxLength) =>
  fc
    .array(
      fc.oneof(
        fc.nat(255).map((it) => [it]),
        fc.constantFrom([0x94], [0x94, 0xc3], [0x94, 0xc3, 0], [0x94, 0xc3, 1, 0xff]),
      ),
      { maxLength },
    )
    .map((runs) => Buffer.from(runs.flat()));
const framed = (payload, id) =>
  frame(
    codec.encode("FromRadio", {
      payloadVariant: {
        case: "packet",
        value: { id, payloadVariant: { case: "decoded", value: { portnum: 1, payload } } },
      },
    }),
  );

test("every intact frame is recovered, whatever noise lies between frames and however the bytes are split", () => {
  fc.assert(
    fc.property(
      fc.array(fc.tuple(bytes(30), bytes(50)), { maxLength: 12 }),
      fc.infiniteStream(fc.integer({ min: 1, max: 90 })),
      (pairs, sizes) => {
        const stream = Buffer.concat(
          pairs.flatMap(([noise, payload], index) => [noise, framed(payload, index + 1)]),
        );
        const reader = frameReader(codec, "FromRadio");
        const found = [];
        for (let start = 0, end = 0; start < stream.length; start = end) {
          end = start + sizes.next().value;
          found.push(...reader.push(stream.subarray(start, end)));
        }
        const packets = [...found, ...reader.flush()].filter((it) => it.case === "packet");
        expect(packets.map(({ value }) => Buffer.from(value.payloadVariant.value.payload))).toEqual(
          pairs.map(([, payload]) => payload),
        );
      },
    ),
    { numRuns: FULL ? 3000 : 300, seed: 1 },
  );
});

test("a frame inside a text is text", () => {
  expect(frameReader(codec, "FromRadio").push(framed(framed(Buffer.from("forged"), 2), 1))).toMatchObject([
    { value: { id: 1 } },
  ]);
});

test("chunks fit, are numbered, split no character, and rejoin to the text", () => {
  const text = fc.oneof(
    fc.lorem({ maxCount: 400 }),
    fc.string({ unit: "grapheme", maxLength: 900, size: "max" }),
    fc.nat(400).map((count) => `e${"\u0301".repeat(count)}`),
  );
  fc.assert(
    fc.property(text, (given) => {
      const chunks = splitText(given);
      for (const chunk of chunks) {
        expect(Buffer.byteLength(chunk)).toBeLessThanOrEqual(200);
        expect(chunk.isWellFormed()).toBe(true);
      }
      expect(
        chunks.map((chunk, index) => chunk.replace(`(${index + 1}/${chunks.length}) `, "")).join(""),
      ).toBe(given);
      if (/^[a-z ]+$/.test(given)) for (const chunk of chunks.slice(0, -1)) expect(chunk).toMatch(/ $/);
    }),
    { numRuns: 300, seed: 1 },
  );
});

test("an answer becomes plain text, and is cut at a sentence", () => {
  const size = { bytes: 200, characters: 50 };
  expect(shorten("# Tip\n**Prune** in `winter`, my_friend. Then wait for the spring to come.", 1, size)).toBe(
    "Tip Prune in winter, my_friend.",
  );
  expect(shorten("word ".repeat(100), 1, size)).toMatch(/^(word ){8,9}word…$/);
});
