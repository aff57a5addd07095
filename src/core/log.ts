import { asCarryoverError, type CarryoverError } from "./errors.js";

/** One entry of the log. Extra fields give its context, such as `job`, `path`, or an error's `code` and
 *  `correlation_id`. */
export interface LogEntry {
  time: string;
  level: "info" | "warn" | "error";
  message: string;
  [field: string]: unknown;
}

/** Receives each log entry. The default logger writes to stderr. */
export type Logger = (entry: LogEntry) => void;

/** Writes an entry to stderr as one line of JSON. stdout is reserved for the MCP protocol. */
export function logToStderr(entry: LogEntry): void {
  process.stderr.write(`${JSON.stringify(entry)}\n`);
}

/** Writes a log entry. Code that has an `Engine` should pass the engine's logger. The default logger is for
 *  messages about the whole process. */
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
    // A logger that throws must not fail the caller, which is often handling another error already.
    logToStderr(entry);
  }
}

/** Logs an error with its correlation id, and returns it as a `CarryoverError` that can be shown to the
 *  caller. */
export function logError(thrown: unknown, fields: object = {}, logger: Logger = logToStderr): CarryoverError {
  const error = asCarryoverError(thrown);
  const stack = error.code === "internal" && error.cause instanceof Error ? error.cause.stack : undefined;
  const details = { code: error.code, correlation_id: error.correlationId, ...fields, stack };
  log("error", error.message, details, logger);
  return error;
}
