import { CarryoverError, messageOf, PermanentError, TransientError } from "../core/errors.js";
import { fields } from "../core/fields.js";

/** No provider has a code for it, so it is told by their wording. */
export const TOO_LONG =
  /context[_ ](?:length|window|size)|prompt is too long|input is too long|too many (?:input )?tokens|token count.*exceeds|request_too_large/i;

/** Turns an SDK's failure into ours. `response` is the provider's, if one came. Only a failure that may
 *  pass by itself is retryable: a 429, a 5xx, a time-out, or a connection that failed or broke. */
export function explainFailure(
  error: unknown,
  response: Response | undefined,
  apiKey: string,
): CarryoverError {
  if (error instanceof CarryoverError) return error;
  const root =
    error instanceof Error && error.cause instanceof Error ? (error.cause.cause ?? error.cause) : error;
  const said = messageOf(root);
  const detail = (apiKey.length > 7 ? said.replaceAll(apiKey, "[key]") : said)
    .replace(/\s+/g, " ")
    .slice(0, 300)
    .replace(/\.$/, "");
  const status = response?.status ?? 0;
  // OpenAI says this with a 429 and Anthropic with a 400. Like a refused key, it fails every call until the user acts.
  const { code, type } = fields(error);
  if ([code, type].includes("insufficient_quota") || /credit balance is too low/.test(said))
    return new PermanentError(
      "model_unauthorized",
      "The account with the LLM's provider has no credit left. Check its plan and billing.",
    );
  if (status < 400 || status === 408 || status === 429 || status >= 500)
    return new TransientError("model_unavailable", `The LLM is not available (${detail}). Try again later.`, {
      cause: error,
    });
  // Google answers a bad key with a 400.
  if (status === 401 || status === 403 || /API_KEY_INVALID|API key not valid/.test(said))
    return new PermanentError(
      "model_unauthorized",
      `The LLM's provider refused the key (status ${status}). Check llm.api_key.`,
    );
  if (status === 413 || TOO_LONG.test(said))
    return new PermanentError(
      "context_too_long",
      `The request is too long for the model (${detail}). Set its true window under "models".`,
    );
  const remedy = /\btemperature\b/.test(said)
    ? "Leave the temperature unset for this model."
    : "Check llm.model and llm.base_url.";
  return new PermanentError("model_refused", `The LLM refused the request (${detail}). ${remedy}`);
}

/** The window that llama.cpp's server names when it refuses a prompt as too long. */
export function statedWindow(error: unknown): number | undefined {
  const { n_ctx } = fields(fields(error).error);
  return typeof n_ctx === "number" && n_ctx > 0 ? n_ctx : undefined;
}

/** How many milliseconds the provider asks to be left alone: by Retry-After, or as Google does in the error. */
export function askedDelay(error: unknown, response: Response | undefined, now: number): number {
  const given =
    response?.headers.get("retry-after") ?? /retryDelay\W+([\d.]+)s/.exec(messageOf(error))?.[1] ?? "0";
  return Math.max(0, /^[\d.]+$/.test(given) ? 1000 * Number(given) : Date.parse(given) - now) || 0;
}
