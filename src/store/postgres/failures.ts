import pg from "pg";
import { CarryoverError, messageOf, PermanentError, systemCode, TransientError } from "../../core/errors.js";

// These errors reach callers over the network, and so name no address.

/** PgBouncer reports nearly everything as a protocol violation, and other poolers as an internal error. */
const POOLER_CODES = ["08P01", "XX000"];

/** What a pooler refuses every time, by the words of its message, each with its remedy. */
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

/** Turns a failure to connect into an error that names its cause. None of them is a bug in Carryover. */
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

/** Turns a failure of PostgreSQL, of a pooler or of the connection into an error that names its cause
 *  and remedy. Any other error is returned as it is. */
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
  if (/^(?:40|55P03)/.test(code))
    return new TransientError(
      "archive_busy",
      "Another write held this one up. Nothing was written; try again.",
      options,
    );
  if (code === "53100")
    return new TransientError(
      "disk_full",
      "The database's disk is full. Nothing was written; free some space and try again.",
      options,
    );
  if (/^(?:$|08|53|57|58|25P03|25006)/.test(code)) return unavailable(error.message, error);
  if (/^(?:28|3D|3F|42501|42P07)/.test(code))
    return new PermanentError(
      "invalid_config",
      `PostgreSQL refused: ${error.message}. store.url must name a database that is Carryover's alone, ` +
        "and a user who may create tables in it.",
      options,
    );
  return error;
}

function unavailable(reason: string, cause: unknown): TransientError {
  return new TransientError(
    "database_unavailable",
    `The database is not available (${reason}). Try again; with its turn_id, a turn is never stored twice.`,
    { cause },
  );
}
