import { asCarryoverError, type CarryoverError } from "./errors.js";

/** Further fields say what it is about, such as `job`, `path`, or an error's `code` and `correlation_id`. */
export interface LogEntry {
  time: string;
  level: "info" | "warn" | "error";
  message: string;
  [field: string]: unknown;
}

export type Logger = (entry: LogEntry) => void;

/** One JSON object a line, on stderr: stdout belongs to the protocol. */
export function logToStderr(entry: LogEntry): void {
  process.stderr.write(`${JSON.stringify(entry)}\n`);
}

/** Code that has an engine passes its logger. The default is for what belongs to the whole process. */
export function log(
  level: LogEntry["level"],
  message: string,
  fields: object = {},
  logger: Logger = logToStderr,
): void {
  const entry = { time: new Date().toISOString(), level, message, ...fields };
  try {
    logger(entry);
  } catch {
    // Most entries come from code that is handling a failure already, and cannot take another.
    logToStderr(entry);
  }
}

/** Logs a failure under its correlation id, and returns it in the form that callers are shown. */
export function logError(thrown: unknown, fields: object = {}, logger: Logger = logToStderr): CarryoverError {
  const error = asCarryoverError(thrown);
  const stack = error.code === "internal" && error.cause instanceof Error ? error.cause.stack : undefined;
  const details = { code: error.code, correlation_id: error.correlationId, ...fields, stack };
  log("error", error.message, details, logger);
  return error;
}
