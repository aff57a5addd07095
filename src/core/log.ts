import { asCarryoverError, type CarryoverError } from "./errors.js";

/** One JSON object a line, on stderr: stdout belongs to the protocol. */
export function log(level: "info" | "warn" | "error", message: string, fields: object = {}): void {
  process.stderr.write(`${JSON.stringify({ time: new Date().toISOString(), level, message, ...fields })}\n`);
}

/** Logs a failure under its correlation id, and returns it in the form that callers are shown. */
export function logError(thrown: unknown, fields: object = {}): CarryoverError {
  const error = asCarryoverError(thrown);
  const stack = error.code === "internal" && error.cause instanceof Error ? error.cause.stack : undefined;
  log("error", error.message, { code: error.code, correlation_id: error.correlationId, ...fields, stack });
  return error;
}
