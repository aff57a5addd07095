import { GoogleGenAI, type GoogleGenAIOptions } from "@google/genai";
import { messageOf, PermanentError } from "../../core/errors.js";
import { fields } from "../../core/fields.js";
import type { Connection, Provider } from "../chat.js";
import { generate } from "./google.js";

type Settings = Connection["settings"];

/** Clients are reused, because each holds an access token that is valid for an hour. */
const clients = new WeakMap<Settings, GoogleGenAI>();

/** The codes of temporary network failures while getting an access token. */
const NETWORK_FAILURE = /^(?:ECONN|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(?:NET|HOST)UNREACH)/;

/** Returns the endpoint for a location. Each region has its own, and so do the multi-regions "us" and "eu".
 *  `url` is the global endpoint. */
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
  // The SDK writes to stdout when it ignores an environment variable. That is silenced here, because stdout
  // may be carrying the MCP protocol.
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
  // The SDK calls this `fetch` only after it has got an access token.
  let hasToken = false;
  const fetch: Connection["fetch"] = (...args) => {
    hasToken = true;
    return connection.fetch(...args);
  };
  try {
    return await generate(client.models, request, { ...connection, fetch });
  } catch (error) {
    const { code, status = 0 } = fields(error);
    const isRefused = hasToken
      ? !settings.api_key && (status === 401 || status === 403)
      : !NETWORK_FAILURE.test(String(code)) && status !== 429 && Number(status) < 500;
    if (!isRefused) throw error;
    // The next call reads the credentials again, in case the user has fixed them.
    clients.delete(settings);
    const detail = messageOf(error).replace(/\s+/g, " ").slice(0, 300).replace(/\.$/, "");
    throw new PermanentError(
      "model_unauthorized",
      `Signing in to Vertex AI failed (${detail}). Check llm.project and llm.credentials_file, or run "gcloud auth application-default login".`,
    );
  }
};
