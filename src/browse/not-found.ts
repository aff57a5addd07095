import { PermanentError, quote } from "../core/errors.js";

export function throwNotFound(id: string): never {
  throw new PermanentError("not_found", `Nothing has the id ${quote(id)}. It may have been forgotten.`);
}
