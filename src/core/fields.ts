// For JSON that other programs wrote and nobody specifies: a field of the wrong type counts as missing.

export type Fields = Record<string, unknown>;

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function fields(value: unknown): Fields {
  return isFields(value) ? value : {};
}

export function list(value: unknown): Fields[] {
  return Array.isArray(value) ? value.filter(isFields) : [];
}

export function text(value: unknown): string | undefined {
  return typeof value === "string" && value !== "" ? value : undefined;
}

export function valueAt(root: unknown, path: readonly (string | number)[]): unknown {
  return path.reduce((value, key) => (value as Fields | null | undefined)?.[key], root);
}
