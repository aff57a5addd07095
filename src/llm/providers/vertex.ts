import { GoogleGenAI, type GoogleGenAIOptions } from "@google/genai";
import { messageOf, PermanentError } from "../../core/errors.js";
import { fields } from "../../core/fields.js";
import type { Connection, Provider } from "../chat.js";
import { generate } from "./google.js";

type Settings = Connection["settings"];

/** A client is kept, because it holds an access token that is good for an hour. */
const clients = new WeakMap<Settings, GoogleGenAI>();

/** Failures to get an access token that may pass by themselves. */
const NETWORK_FAILURE = /^(?:ECONN|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(?:NET|HOST)UNREACH)/;

/** `url` is the global address. A region has its own, and so has each of the two groups of regions. */
function regionalUrl(url: string, location: string): string {
  if (location === "global") return url;
  return ["us", "eu"].includes(location)
    ? `https://aiplatform.${location}.rep.googleapis.com`
    : `https://${location}-aiplatform.googleapis.com`;
}

function newClient({ settings, base_url }: Connection): GoogleGenAI {
  const { project, location = "global", api_key, credentials_file } = settings;
  const options: GoogleGenAIOptions = {
    vertexai: true,
    ...(project && { project, location }),
    ...(api_key && { apiKey: api_key }),
    ...(credentials_file && { googleAuthOptions: { keyFilename: credentials_file } }),
    httpOptions: { baseUrl: settings.base_url ?? regionalUrl(base_url, project ? location : "global") },
  };
  // The SDK prints which variables of the environment it ignores to stdout, which may be carrying MCP.
  const { debug } = console;
  console.debug = () => {};
  try {
    return new GoogleGenAI(options);
  } finally {
    console.debug = debug;
  }
}

export const chat: Provider = async (request, connection) => {
  const { settings } = connection;
  const client = clients.get(settings) ?? newClient(connection);
  clients.set(settings, client);
  let hasToken = false;
  const fetch: Connection["fetch"] = (...given) => {
    hasToken = true;
    return connection.fetch(...given);
  };
  try {
    return await generate(client.models, request, { ...connection, fetch });
  } catch (error) {
    const { code, status = 0 } = fields(error);
    const isRefused = hasToken
      ? !settings.api_key && (status === 401 || status === 403)
      : !NETWORK_FAILURE.test(String(code)) && status !== 429 && Number(status) < 500;
    if (!isRefused) throw error;
    // The next call reads the credentials again, in case they have been mended.
    clients.delete(settings);
    const detail = messageOf(error).replace(/\s+/g, " ").slice(0, 300).replace(/\.$/, "");
    throw new PermanentError(
      "model_unauthorized",
      `Signing in to Vertex AI failed (${detail}). Check llm.project and llm.credentials_file, or run "gcloud auth application-default login".`,
    );
  }
};
