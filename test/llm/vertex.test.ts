import { join } from "node:path";
import { expect, test } from "vitest";
import { configSchema } from "../../src/index.js";
import { chatter } from "../support/conversations.js";
import { sendJson, serve } from "../support/http.js";
import { llmEndpoint } from "../support/llm.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { connect } from "../support/server.js";

// Every test names its credentials, so Google's library never looks for the machine's own.

const TOKEN = { access_token: "token-1", token_type: "Bearer", expires_in: 3600 };

async function vertex(giveToken = (response) => sendJson(response, TOKEN), settings = {}) {
  const tokens = await serve((_, response) => giveToken(response));
  const credentials = {
    type: "external_account_authorized_user",
    client_id: "client",
    client_secret: "secret",
    refresh_token: "refresh",
    token_url: tokens.url,
  };
  const { llm, requests } = await llmEndpoint(() => "Parcels went out.", "vertex", {
    api_key: undefined,
    project: "depot",
    location: "europe-west4",
    credentials_file: write(join(scratch(), "google.json"), JSON.stringify(credentials)),
    retries: 0,
    ...settings,
  });
  return { llm, requests, tokenRequests: tokens.requests };
}

async function chatWith(llm) {
  const { memory } = await openMemory({ llm, facts: { extract: false } });
  return memory.conversation();
}

test("calls go to the project and the region, with one access token for all", async () => {
  const { llm, requests, tokenRequests } = await vertex();
  const chat = await chatWith(llm);
  await chat.send("One");
  expect((await chat.send("Two")).text).toBe("Parcels went out.");
  expect(requests[1]).toMatchObject({
    url: "/v1beta1/projects/depot/locations/europe-west4/publishers/google/models/test-model:generateContent",
    headers: { authorization: "Bearer token-1" },
  });
  expect(tokenRequests).toHaveLength(1);
});

test("the built server signs in too, and ignores a Gemini key in its environment", async () => {
  const { llm, requests } = await vertex();
  const { call } = await connect({ home: newHome({ llm }), env: { GEMINI_API_KEY: "another-key" } });
  await call("record_turn", { messages: chatter(30) });
  expect(await call("compact")).toMatchObject({ level: 1 });
  expect(JSON.stringify(requests)).not.toContain("another-key");
});

test("credentials that are refused or missing are not tried again, and the message says what to check", async () => {
  const refused = await vertex((response) => sendJson(response, { error: "invalid_grant" }, 400));
  const missing = { ...refused.llm, credentials_file: join(scratch(), "none.json") };
  for (const llm of [refused.llm, missing])
    await expect((await chatWith(llm)).send("One")).rejects.toMatchObject({
      code: "model_unauthorized",
      message: expect.stringContaining("llm.credentials_file"),
    });
});

test("the time limit covers signing in", async () => {
  const { llm } = await vertex(() => {}, { timeout_seconds: 0.2 });
  await expect((await chatWith(llm)).send("One")).rejects.toThrow("silent for 0.2 seconds");
});

test.each([
  [{}, "llm.project or llm.api_key"],
  [{ project: "depot", base_url: "http://127.0.0.1:1" }, "llm.credentials_file or llm.api_key"],
])("the settings %j are refused", (settings, remedy) => {
  const { error } = configSchema.safeParse({ llm: { provider: "vertex", model: "gemini", ...settings } });
  expect(error.message).toContain(remedy);
});
