import { randomBytes } from "node:crypto";
import { LIMITS } from "./limits.js";
import { isTooDeep } from "./nesting.js";

/** A value that is quoted in an error message is cut after this many characters. */
const MAX_QUOTED_CHARACTERS = 200;

export type TransientCode =
  | "archive_busy"
  | "disk_full"
  | "io_error"
  | "model_unavailable"
  | "database_unavailable"
  | "issuer_unavailable"
  | "rate_limited";

export type PermanentCode =
  | "invalid_argument"
  | "not_found"
  | "too_large"
  | "forbidden"
  | "unauthorized"
  | "insufficient_scope"
  | "invalid_config"
  | "not_configured"
  | "archive_damaged"
  | "archive_too_new"
  | "archive_read_only"
  | "driver_missing"
  | "model_unauthorized"
  | "model_refused"
  | "context_too_long"
  | "daily_cap_reached"
  | "internal";

/** Identifies the kind of a failure, so that a program need not read the message. */
export type ErrorCode = TransientCode | PermanentCode;

/** An error as it is sent to a client in JSON. */
export interface ErrorBody {
  code: ErrorCode;
  message: string;
  retryable: boolean;
  correlation_id: string;
}

/**
 * The base class of every error that Carryover reports. The message says what happened and what to do.
 *
 * @example
 * try {
 *   await memory.expand({ id });
 * } catch (error) {
 *   if (!(error instanceof CarryoverError) || error.code !== "not_found") throw error;
 * }
 */
export abstract class CarryoverError extends Error {
  abstract readonly code: ErrorCode;
  /** Whether the same call may succeed later. */
  abstract readonly retryable: boolean;
  /** An id that is both shown to the caller and logged, so that the error can be found in the log. */
  readonly correlationId: string = `err_${randomBytes(6).toString("hex")}`;

  /** Returns the error in the form that is sent to clients. */
  toJSON(): ErrorBody {
    const { code, message, retryable } = this;
    return { code, message, retryable, correlation_id: this.correlationId };
  }
}

/** An error after which the same call may succeed later, such as a busy archive or a rate limit. */
export class TransientError extends CarryoverError {
  override readonly name = "TransientError";
  readonly retryable = true;

  constructor(
    readonly code: TransientCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** An error that repeats until the arguments, the settings or the archive change. */
export class PermanentError extends CarryoverError {
  override readonly name = "PermanentError";
  readonly retryable = false;

  constructor(
    readonly code: PermanentCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function invalidArgument(message: string): PermanentError {
  return new PermanentError("invalid_argument", message);
}

/** Throws if a value is nested too deeply. `label` names the value in the error message. */
export function assertNotTooDeep(value: unknown, label: string): void {
  if (!isTooDeep(value)) return;
  throw new PermanentError(
    "too_large",
    `${label} is nested too deeply: the limit is ${LIMITS.nesting} levels of lists and objects. ` +
      "Flatten it, or pass it as plain text.",
  );
}

/** Returns a call's arguments unchanged, or throws if an argument is nested too deeply. */
export function checkNesting<Request extends object>(request: Request): Request {
  for (const [name, value] of Object.entries(request)) assertNotTooDeep(value, `The argument ${quote(name)}`);
  return request;
}

export function readOnlyToken(): PermanentError {
  return new PermanentError(
    "forbidden",
    "This token is read-only. Use a token with write access to change the archive.",
  );
}

/** Returns a `CarryoverError` unchanged, and wraps anything else as an internal error. */
export function asCarryoverError(error: unknown): CarryoverError {
  if (error instanceof CarryoverError) return error;
  const reason = messageOf(error);
  const message = `Unexpected failure: ${reason}. This is a bug in Carryover; its log has the details.`;
  return new PermanentError("internal", message, { cause: error });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Returns the `code` of a system or driver error, such as "ENOENT". */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === "string" ? code : undefined;
}

/** Formats a caller's value for an error message: as JSON, and cut if it is long. */
export function quote(value: unknown): string {
  if (isTooDeep(value)) return "a value that is nested too deeply";
  const text = JSON.stringify(value) ?? String(value);
  return text.length > MAX_QUOTED_CHARACTERS
    ? `${text.slice(0, MAX_QUOTED_CHARACTERS).toWellFormed()}…`
    : text;
}
