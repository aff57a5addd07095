import { CarryoverError, messageOf, PermanentError, TransientError } from "../core/errors.js";
import { fields } from "../core/fields.js";

/** Matches the error messages that say that a prompt is too long. Providers have no common error code for
 *  this. */
export const TOO_LONG =
  /context[_ ](?:length|window|size)|prompt is too long|input is too long|too many (?:input )?tokens|token count.*exceeds|request_too_large/i;

/** Converts an SDK's error to a `CarryoverError`. `response` is the provider's response, if one came. Only
 *  temporary failures are retryable: a 429, a 5xx, a timeout, or a failed or broken connection. */
export function explainFailure(
  error: unknown,
  response: Response | undefined,
  apiKey: string,
): CarryoverError {
  if (error instanceof CarryoverError) return error;
  const rootCause =
    error instanceof Error && error.cause instanceof Error ? (error.cause.cause ?? error.cause) : error;
  const message = messageOf(rootCause);
  // The API key is hidden. A very short key, such as the placeholder "none", would also match ordinary words.
  const detail = (apiKey.length > 7 ? message.replaceAll(apiKey, "[key]") : message)
    .replace(/\s+/g, " ")
    .slice(0, 300)
    .replace(/\.$/, "");
  const status = response?.status ?? 0;
  // For an account without credit, OpenAI answers 429 and Anthropic 400. It is treated like a rejected key,
  // because every call fails until the user acts.
  const { code, type } = fields(error);
  if ([code, type].includes("insufficient_quota") || /credit balance is too low/.test(message))
    return new PermanentError(
      "model_unauthorized",
      "The account with the LLM's provider has no credit left. Check its plan and billing.",
    );
  if (status < 400 || status === 408 || status === 429 || status >= 500)
    return new TransientError("model_unavailable", `The LLM is not available (${detail}). Try again later.`, {
      cause: error,
    });
  // Google answers a bad key with a 400.
  if (status === 401 || status === 403 || /API_KEY_INVALID|API key not valid/.test(message))
    return new PermanentError(
      "model_unauthorized",
      `The LLM's provider refused the key (status ${status}). Check llm.api_key.`,
    );
  if (status === 413 || TOO_LONG.test(message))
    return new PermanentError(
      "context_too_long",
      `The request is too long for the model (${detail}). Set the model's true window under "models" in the settings.`,
    );
  const remedy = /\btemperature\b/.test(message)
    ? "Leave the temperature unset for this model."
    : "Check llm.model and llm.base_url.";
  return new PermanentError("model_refused", `The LLM refused the request (${detail}). ${remedy}`);
}

/** Returns the context window that llama.cpp's server states when it rejects a prompt as too long. */
export function statedWindow(error: unknown): number | undefined {
  const { n_ctx } = fields(fields(error).error);
  return typeof n_ctx === "number" && n_ctx > 0 ? n_ctx : undefined;
}

/** Returns how long the provider asks the client to wait, from the Retry-After header or from Google's error
 *  text. */
export function requestedDelayMs(error: unknown, response: Response | undefined, now: number): number {
  const retryAfter =
    response?.headers.get("retry-after") ?? /retryDelay\W+([\d.]+)s/.exec(messageOf(error))?.[1] ?? "0";
  // The value is either a number of seconds or a date.
  return (
    Math.max(0, /^[\d.]+$/.test(retryAfter) ? 1000 * Number(retryAfter) : Date.parse(retryAfter) - now) || 0
  );
}
