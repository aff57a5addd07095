import type { Modem } from "./protocol.js";

interface Modulation {
  /** The bandwidth in kHz. */
  bandwidth: number;
  spreadFactor: number;
  /** The denominator of the coding rate: 5 stands for 4/5. */
  codingRate: number;
}

/** The firmware's modem presets. Keep their order: a preset's index must equal its number in the protobuf
 *  enum `ModemPreset`. */
const PRESETS = {
  longFast: { bandwidth: 250, spreadFactor: 11, codingRate: 5 },
  longSlow: { bandwidth: 125, spreadFactor: 12, codingRate: 8 },
  veryLongSlow: { bandwidth: 62.5, spreadFactor: 12, codingRate: 8 },
  mediumSlow: { bandwidth: 250, spreadFactor: 10, codingRate: 5 },
  mediumFast: { bandwidth: 250, spreadFactor: 9, codingRate: 5 },
  shortSlow: { bandwidth: 250, spreadFactor: 8, codingRate: 5 },
  shortFast: { bandwidth: 250, spreadFactor: 7, codingRate: 5 },
  longModerate: { bandwidth: 125, spreadFactor: 11, codingRate: 8 },
  shortTurbo: { bandwidth: 500, spreadFactor: 7, codingRate: 5 },
  longTurbo: { bandwidth: 500, spreadFactor: 11, codingRate: 8 },
  liteFast: { bandwidth: 125, spreadFactor: 9, codingRate: 5 },
  liteSlow: { bandwidth: 125, spreadFactor: 10, codingRate: 5 },
  narrowFast: { bandwidth: 62.5, spreadFactor: 7, codingRate: 6 },
  narrowSlow: { bandwidth: 62.5, spreadFactor: 8, codingRate: 6 },
  tinyFast: { bandwidth: 15.6, spreadFactor: 7, codingRate: 5 },
  tinySlow: { bandwidth: 15.6, spreadFactor: 8, codingRate: 6 },
  mediumTurbo: { bandwidth: 500, spreadFactor: 9, codingRate: 5 },
} satisfies Record<string, Modulation>;

const PREAMBLE_SYMBOLS = 16;
/** The length of the sync word and the start-of-frame marker. */
const SYNC_SYMBOLS = 4.25;
const HEADER_SYMBOLS = 8;
/** The bytes that a packet has besides its text: the mesh header, the protobuf fields, and the authentication
 *  of a direct message. */
const OVERHEAD_BYTES = 34;
/** If a symbol lasts longer than this, LoRa puts two bits fewer into each symbol. */
const LOW_DATA_RATE_SYMBOL_MS = 16;

function modulationOf(modem: Modem | undefined): Modulation {
  if (!modem) return PRESETS.longFast;
  const { usePreset, bandwidth, spreadFactor, codingRate } = modem;
  if (!usePreset && bandwidth > 0 && spreadFactor > 2)
    return { bandwidth, spreadFactor, codingRate: codingRate || PRESETS.longFast.codingRate };
  // An unknown preset, from newer firmware, is assumed to be slow. An estimate that is too low could break
  // the legal limit on airtime.
  return Object.values(PRESETS)[modem.modemPreset] ?? PRESETS.longSlow;
}

/** Returns how long a text of this size is on the air, by LoRa's time-on-air formula. Retransmissions that
 *  the radio makes by itself are not included. */
export function estimateAirtimeMs(bytes: number, modem: Modem | undefined): number {
  const { bandwidth, spreadFactor, codingRate } = modulationOf(modem);
  const symbolMilliseconds = 2 ** spreadFactor / bandwidth;
  const bitsPerSymbol = symbolMilliseconds > LOW_DATA_RATE_SYMBOL_MS ? spreadFactor - 2 : spreadFactor;
  const payloadBits = 8 * (bytes + OVERHEAD_BYTES) - 4 * spreadFactor + 44;
  const payloadSymbols = Math.ceil(payloadBits / (4 * bitsPerSymbol)) * codingRate;
  return Math.round((PREAMBLE_SYMBOLS + SYNC_SYMBOLS + HEADER_SYMBOLS + payloadSymbols) * symbolMilliseconds);
}
