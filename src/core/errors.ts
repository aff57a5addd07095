import { randomBytes } from "node:crypto";
import { LIMITS } from "./limits.js";
import { isTooDeep } from "./nesting.js";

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

export type ErrorCode = TransientCode | PermanentCode;

export interface ErrorBody {
  code: ErrorCode;
  message: string;
  retryable: boolean;
  correlation_id: string;
}

/** Every failure that Carryover reports. The message names the cause and the remedy. */
export abstract class CarryoverError extends Error {
  abstract readonly code: ErrorCode;
  abstract readonly retryable: boolean;
  /** Shown to the caller and written to the log, so that the two can be matched. */
  readonly correlationId: string = `err_${randomBytes(6).toString("hex")}`;

  toJSON(): ErrorBody {
    const { code, message, retryable } = this;
    return { code, message, retryable, correlation_id: this.correlationId };
  }
}

/** The same call may succeed later. */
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

/** The same call fails again until the call, the settings or the archive change. */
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

/** `what` names the value in the message. */
export function refuseDeepNesting(value: unknown, what: string): void {
  if (!isTooDeep(value)) return;
  throw new PermanentError(
    "too_large",
    `${what} is nested too deeply: the limit is ${LIMITS.nesting} levels of lists and objects. Flatten it, or pass it as plain text.`,
  );
}

/** Returns a call's arguments, unless one is nested too deeply. */
export function checkNesting<Request extends object>(request: Request): Request {
  for (const [name, value] of Object.entries(request))
    refuseDeepNesting(value, `The argument ${quote(name)}`);
  return request;
}

export function readOnlyToken(): PermanentError {
  return new PermanentError("forbidden", "This token is read-only.");
}

export function asCarryoverError(error: unknown): CarryoverError {
  if (error instanceof CarryoverError) return error;
  const message = `Unexpected failure: ${messageOf(error)}. This is a bug in Carryover; its log has the details.`;
  return new PermanentError("internal", message, { cause: error });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or driver error, such as "ENOENT". */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === "string" ? code : undefined;
}

/** A caller's value as it is shown inside a message: quoted, and never long. */
export function quote(value: unknown): string {
  if (isTooDeep(value)) return "a value that is nested too deeply";
  const text = JSON.stringify(value) ?? String(value);
  return text.length > 200 ? `${text.slice(0, 200).toWellFormed()}…` : text;
}
