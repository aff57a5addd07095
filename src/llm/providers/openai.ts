import { OpenAI } from "openai";
import { NO_TIMEOUT_MS, type Provider } from "../chat.js";
import { complete } from "./openai-completions.js";
import { respond } from "./openai-responses.js";

/** The models, each with its base URL, for which a server has demanded the Responses API. */
const responsesOnlyModels = new Set<string>();

/** Calls an OpenAI-compatible server. Chat Completions is tried first, because every such server has it.
 *  OpenAI's newer models take tools only through the Responses API. Those models are recognized by the error
 *  message and not by name, since a gateway may have renamed them. */
export const chat: Provider = async (request, connection) => {
  const { model, base_url: baseURL, api_key: apiKey, fetch } = connection;
  const client = new OpenAI({
    baseURL,
    apiKey,
    fetch,
    organization: null,
    project: null,
    maxRetries: 0,
    timeout: NO_TIMEOUT_MS,
  });
  const key = `${model} at ${baseURL}`;
  if (responsesOnlyModels.has(key)) return respond(client, request, connection);
  try {
    return await complete(client, request, connection);
  } catch (error) {
    const isRefusal = error instanceof OpenAI.BadRequestError || error instanceof OpenAI.NotFoundError;
    if (!isRefusal || !error.message.includes("v1/responses")) throw error;
    responsesOnlyModels.add(key);
    return respond(client, request, connection);
  }
};
