import { OpenAI } from "openai";
import { type Provider, UNLIMITED_MILLISECONDS } from "../chat.js";
import { complete } from "./openai-completions.js";
import { respond } from "./openai-responses.js";

/** The models, each with its address, for which a server has asked for the Responses API. */
const needResponses = new Set<string>();

/** Every compatible server has chat completions, so they are tried first. OpenAI's newer models take tools only
 *  through the Responses API and say so in their refusal, whatever name a gateway has given them. */
export const chat: Provider = async (request, connection) => {
  const { model, base_url: baseURL, api_key: apiKey, fetch } = connection;
  const client = new OpenAI({
    baseURL,
    apiKey,
    fetch,
    organization: null,
    project: null,
    maxRetries: 0,
    timeout: UNLIMITED_MILLISECONDS,
  });
  const key = `${model} at ${baseURL}`;
  if (needResponses.has(key)) return respond(client, request, connection);
  try {
    return await complete(client, request, connection);
  } catch (error) {
    const isRefusal = error instanceof OpenAI.BadRequestError || error instanceof OpenAI.NotFoundError;
    if (!isRefusal || !error.message.includes("v1/responses")) throw error;
    needResponses.add(key);
    return respond(client, request, connection);
  }
};
