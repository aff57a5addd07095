/** By the start of a model's name: its window and its limit on output, in tokens. The first match counts. */
const MODELS: [name: RegExp, window: number, output: number][] = [
  [/^claude/, 200_000, 64_000],
  [/^gemini/, 1_048_576, 65_536],
  [/^gpt-5/, 400_000, 128_000],
  [/^gpt-4\.1/, 1_047_576, 32_768],
  [/^gpt-4o|^gpt-4-turbo/, 128_000, 16_384],
  [/^gpt-4$/, 8192, 2048],
  [/^gpt-3\.5/, 16_385, 4096],
  [/^o\d/, 200_000, 100_000],
];

/** The most context that leaves a model room to answer, or undefined for a model that is not known. */
export function usableTokens(model: string): number | undefined {
  const name = model.toLowerCase().split("/").at(-1) ?? "";
  const [, window, output = 0] = MODELS.find(([pattern]) => pattern.test(name)) ?? [];
  return window && window - output;
}
