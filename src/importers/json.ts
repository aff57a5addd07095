import { hash } from "node:crypto";

// Records come from files that nobody specifies, so a field of the wrong type counts as missing.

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

/** A short name for some values, of 96 bits. */
export function digest(...values: unknown[]): string {
  return hash("sha256", JSON.stringify(values), "base64url").slice(0, 16);
}

/** From a leaf up its parent links, and then in order from the root. A loop ends where it closes. */
export function lineage(leaf: string | undefined, parentOf: (id: string) => string | undefined): string[] {
  const path = new Set<string>();
  for (let id = leaf; id !== undefined && !path.has(id); id = parentOf(id)) path.add(id);
  return [...path].reverse();
}
