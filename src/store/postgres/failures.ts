import pg from "pg";
import { CarryoverError, messageOf, PermanentError, systemCode, TransientError } from "../../core/errors.js";

// These errors can reach callers over the network, so they never include the database's address.

/** PgBouncer reports nearly everything as a protocol violation, and other connection poolers report nearly
 *  everything as an internal error. */
const POOLER_CODES = ["08P01", "XX000"];

// These patterns match PostgreSQL's SQLSTATE codes. Two characters stand for a whole class of codes.
/** A deadlock or a serialization failure (40), or a lock timeout (55P03). */
const BUSY_CODE = /^(?:40|55P03)/;
/** No code at all, a connection failure (08), a lack of resources (53), a shutdown or cancellation (57), a
 *  system error (58), an idle transaction's timeout (25P03), or a read-only server (25006). */
const UNAVAILABLE_CODE = /^(?:$|08|53|57|58|25P03|25006)/;
/** A failed login (28), a missing database (3D) or schema (3F), a missing privilege (42501), or a table that
 *  already exists (42P07). */
const MISCONFIGURED_CODE = /^(?:28|3D|3F|42501|42P07)/;
const DISK_FULL_CODE = "53100";

/** The pooler errors that a retry cannot fix. Each is recognized by its message, and has a remedy. */
const POOLER_REFUSALS = [
  {
    pattern: /unsupported startup parameter/i,
    remedy:
      "Take that parameter out of store.url and set it for the user, as in " +
      '"ALTER ROLE … SET search_path = …", or use the direct address of the database.',
  },
  {
    pattern: /statement pooling/i,
    remedy: "Carryover needs transactions: set the pooler's pool_mode to transaction or session.",
  },
  {
    pattern: /(?:SSL|TLS)\b.* required/i,
    remedy: "Add sslmode=verify-full to store.url.",
  },
  {
    pattern: /authentication failed|no such user|user not found|login rejected|role .* does not exist/i,
    remedy: "Check the user and the password in store.url, and that the pooler knows that user.",
  },
  {
    pattern: /no such database|database .* does not exist/i,
    remedy: "Check the database's name in store.url, and that the pooler lists that database.",
  },
];

/** Converts a failure to connect into an error that names its cause. Such a failure is never reported as a
 *  bug in Carryover. */
export function explainConnectFailure(error: unknown): CarryoverError {
  const explained = explainFailure(error);
  if (explained instanceof CarryoverError) return explained;
  if (systemCode(error) === "XX000") return unavailable(messageOf(error), error);
  return new PermanentError(
    "invalid_config",
    `PostgreSQL refused the connection: ${messageOf(error)}. Check the parameters in store.url.`,
    { cause: error },
  );
}

/** Converts a failure of PostgreSQL, of a pooler or of the connection into an error that names its cause and
 *  remedy. Any other error is returned unchanged. */
export function explainFailure(error: unknown): unknown {
  if (error instanceof CarryoverError) return error;
  if (!(error instanceof pg.DatabaseError))
    return unavailable(systemCode(error) ?? "the connection was lost", error);

  const code = error.code ?? "";
  const options = { cause: error };
  const refusal =
    POOLER_CODES.includes(code) && POOLER_REFUSALS.find(({ pattern }) => pattern.test(error.message));
  if (refusal)
    return new PermanentError(
      "invalid_config",
      `The connection pooler refused: ${error.message}. ${refusal.remedy}`,
      options,
    );
  if (BUSY_CODE.test(code))
    return new TransientError(
      "archive_busy",
      "This write was blocked by another write. Nothing was written; try again.",
      options,
    );
  if (code === DISK_FULL_CODE)
    return new TransientError(
      "disk_full",
      "The database's disk is full. Nothing was written; free some space and try again.",
      options,
    );
  if (UNAVAILABLE_CODE.test(code)) return unavailable(error.message, error);
  if (MISCONFIGURED_CODE.test(code))
    return new PermanentError(
      "invalid_config",
      `PostgreSQL refused: ${error.message}. store.url must name a database that only Carryover uses, ` +
        "and a user who may create tables in it.",
      options,
    );
  return error;
}

function unavailable(reason: string, cause: unknown): TransientError {
  return new TransientError(
    "database_unavailable",
    `The database is not available (${reason}). Try again. ` +
      "A turn that is sent again with the same turn_id is never stored twice.",
    { cause },
  );
}
