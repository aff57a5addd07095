import type { Modem } from "./protocol.js";

/** The firmware's presets in their order, as bandwidth in kHz, spreading factor and coding rate. */
const PRESETS = [
  [250, 11, 5],
  [125, 12, 8],
  [62.5, 12, 8],
  [250, 10, 5],
  [250, 9, 5],
  [250, 8, 5],
  [250, 7, 5],
  [125, 11, 8],
  [500, 7, 5],
  [500, 11, 8],
];
const PREAMBLE_SYMBOLS = 16;
/** The mesh's header, the protobuf's, and a direct message's authentication. */
const OVERHEAD_BYTES = 34;

/** How long a text is on the air, in milliseconds, by LoRa's formula. The radio's own repeats come on top. */
export function airtime(bytes: number, modem: Modem | undefined): number {
  const custom = modem && !modem.usePreset && modem.bandwidth > 0 && modem.spreadFactor > 2;
  const [bandwidth = 250, factor = 11, rate = 5] = custom
    ? [modem.bandwidth, modem.spreadFactor, modem.codingRate || 5]
    : (PRESETS[modem?.modemPreset ?? 0] ?? []);
  const symbol = 2 ** factor / bandwidth;
  const blocks = Math.ceil(
    (8 * (bytes + OVERHEAD_BYTES) - 4 * factor + 44) / (4 * (symbol > 16 ? factor - 2 : factor)),
  );
  return Math.round((PREAMBLE_SYMBOLS + 4.25 + 8 + blocks * rate) * symbol);
}
