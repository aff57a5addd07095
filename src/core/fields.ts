// These helpers read JSON that other programs wrote and that has no specification. They never throw: a value
// of the wrong type counts as missing.

/** A JSON object whose fields have not been validated. */
export type Fields = Record<string, unknown>;

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Returns the value if it is an object, and otherwise an empty object. */
export function fields(value: unknown): Fields {
  return isFields(value) ? value : {};
}

/** Returns the objects in an array, or an empty array if the value is not an array. */
export function list(value: unknown): Fields[] {
  return Array.isArray(value) ? value.filter(isFields) : [];
}

/** Returns the value if it is a string that is not empty. */
export function text(value: unknown): string | undefined {
  return typeof value === "string" && value !== "" ? value : undefined;
}

/** Returns the value at a path of keys, or undefined if any key on the path is missing. */
export function valueAt(root: unknown, path: readonly (string | number)[]): unknown {
  return path.reduce((value, key) => (value as Fields | null | undefined)?.[key], root);
}
