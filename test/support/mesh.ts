import { expect, onTestFinished, vi } from "vitest";
import { Simulator } from "../../src/index.js";

export const HILLTOP = 0xa1b2c3d4;
export const VALLEY = 0x0badcafe;
export const BROADCAST = 0xffffffff;
/** Log text, a stray start byte, and a header that promises a frame which never comes. */
export const NOISE = Buffer.concat([
  Buffer.from("DEBUG | 12:00 [Router] —é\r\n"),
  Buffer.from("9494c30120", "hex"),
]);

export const eventually = (check) => vi.waitFor(check, { timeout: 45_000, interval: 10 });

/** A simulated radio on TCP, and all that goes on the air through it. */
export async function simulate() {
  const radio = await Simulator.create();
  const url = await radio.listen();
  const aired = [];
  radio.on("text", (it) => aired.push(it));
  onTestFinished(() => radio.close());
  return { radio, url, aired, texts: () => aired.map(({ text }) => text) };
}

export function linkBecomes(nodes, state, reason?) {
  return eventually(async () =>
    expect((await nodes()).link).toMatchObject({
      state,
      ...(reason && { reason: expect.stringContaining(reason) }),
    }),
  );
}
