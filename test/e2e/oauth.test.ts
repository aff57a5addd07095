import { Client, StreamableHTTPClientTransport, UnauthorizedError } from "@modelcontextprotocol/client";
import { SignJWT, UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { configSchema } from "../../src/index.js";
import { newKey, REDIRECT_URL, signIn, startIssuer } from "../support/issuer.js";
import { eventually } from "../support/mesh.js";
import { newHome } from "../support/scratch.js";
import { cli, connectHttp, startHttp, tools } from "../support/server.js";

const ORIGIN = "https://memory.example";
const RESOURCE = `${ORIGIN}/mcp`;
const METADATA_URL = `${ORIGIN}/.well-known/oauth-protected-resource/mcp`;

async function startServer(oauth = {}) {
  const issuer = await startIssuer();
  const settings = { http: { oauth: { issuer: issuer.url, resource: RESOURCE, ...oauth } } };
  const server = await startHttp(newHome(settings));
  /** Stands in for the proxy that has the public name: it sends that name's requests to the server. */
  const throughProxy = (url, request) =>
    fetch(String(url).replace(ORIGIN, new URL(server.url).origin), request);
  const post = (token) =>
    fetch(new URL("/api/overview", server.url), {
      method: "POST",
      body: "{}",
      headers: { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) },
    });
  const tokenOf = (sub, claims = {}) => issuer.sign({ sub, aud: RESOURCE, ...claims });
  return { ...server, issuer, throughProxy, post, tokenOf };
}

/** Connects the SDK's client, which knows only the server's address, and signs in as `login`. */
async function connectAs(login, throughProxy) {
  const saved = {};
  const keep = (name) => (value) => {
    saved[name] = value;
  };
  const authProvider = {
    redirectUrl: REDIRECT_URL,
    clientMetadata: { redirect_uris: [REDIRECT_URL], token_endpoint_auth_method: "none" },
    clientInformation: () => saved.client,
    saveClientInformation: keep("client"),
    tokens: () => saved.tokens,
    saveTokens: keep("tokens"),
    codeVerifier: () => saved.verifier,
    saveCodeVerifier: keep("verifier"),
    discoveryState: () => saved.discovery,
    saveDiscoveryState: keep("discovery"),
    redirectToAuthorization: keep("authorizationUrl"),
  };
  const newTransport = () =>
    new StreamableHTTPClientTransport(new URL(RESOURCE), { authProvider, fetch: throughProxy });
  const newClient = () => new Client({ name: "test", version: "1" });

  const refused = newTransport();
  await expect(newClient().connect(refused)).rejects.toThrow(UnauthorizedError);
  await refused.finishAuth((await signIn(saved.authorizationUrl, login)).searchParams);
  const client = newClient();
  await client.connect(newTransport());
  return tools(client);
}

test("a client finds the issuer, registers and signs in, and each subject gets a space of its own", async () => {
  const { throughProxy } = await startServer({ scopes: ["memory"] });
  const first = await connectAs("alice", throughProxy);
  await first.call("remember", { content: "The cellar key is under the quince." });
  const search = async ({ call }) => (await call("archive_search", { query: "quince" })).results;
  expect(await search(await connectAs("alice", throughProxy))).toHaveLength(1);
  expect(await search(await connectAs("bob", throughProxy))).toEqual([]);
});

test("the challenge leads to the metadata, and a static token goes on working", async () => {
  const { post, throughProxy, issuer, token } = await startServer();
  const refused = await post();
  expect(refused.status).toBe(401);
  expect(refused.headers.get("www-authenticate")).toBe(
    `Bearer realm="carryover", resource_metadata="${METADATA_URL}"`,
  );
  for (const url of [METADATA_URL, `${ORIGIN}/.well-known/oauth-protected-resource`])
    expect(await (await throughProxy(url)).json()).toMatchObject({
      resource: RESOURCE,
      authorization_servers: [issuer.url],
    });
  expect((await (await post(token)).json()).space).toBe("local");
});

test("expired, forged, unsigned and wrong-audience tokens get 401", async () => {
  const { post, tokenOf, issuer } = await startServer();
  const now = Math.floor(Date.now() / 1000);
  const claims = { iss: issuer.url, sub: "alice", aud: RESOURCE, exp: now + 600 };
  const valid = await tokenOf("alice");
  const bobsPayload = (await tokenOf("bob")).split(".")[1];
  const tokens = {
    expired: await tokenOf("alice", { exp: now - 60 }),
    "without expiry": await tokenOf("alice", { exp: undefined }),
    "not yet valid": await tokenOf("alice", { nbf: now + 600 }),
    "signed by another key": await issuer.sign(claims, (await newKey()).privateKey),
    "with a changed payload": valid.split(".").with(1, bobsPayload).join("."),
    unsigned: new UnsecuredJWT(claims).encode(),
    "signed with a secret": await new SignJWT(claims)
      .setProtectedHeader({ alg: "HS256" })
      .sign(Buffer.alloc(32)),
    "for another audience": await tokenOf("alice", { aud: "https://other.example/mcp" }),
    "without audience": await tokenOf("alice", { aud: undefined }),
    "of another issuer": await tokenOf("alice", { iss: "https://other.example" }),
    "without subject": await tokenOf(undefined),
    malformed: "a.b.c",
  };
  expect((await post(valid)).status).toBe(200);
  for (const [name, token] of Object.entries(tokens)) {
    const response = await post(token);
    expect(response.status, name).toBe(401);
    expect(response.headers.get("www-authenticate"), name).toContain('error="invalid_token"');
  }
});

test("a token without a required scope gets 403 and is told which to ask for", async () => {
  const { post, tokenOf } = await startServer({ scopes: ["memory"] });
  const refused = await post(await tokenOf("alice", { scope: "openid" }));
  expect(refused.status).toBe(403);
  expect(refused.headers.get("www-authenticate")).toMatch(/error="insufficient_scope".*scope="memory"/);
  expect((await post(await tokenOf("alice", { scp: ["memory"] }))).status).toBe(200);
});

test("after the issuer rotates its key, new tokens work and those of the withdrawn key do not", async () => {
  const { post, tokenOf, issuer } = await startServer();
  const old = await tokenOf("alice");
  expect((await post(old)).status).toBe(200);
  await issuer.rotateKey();
  const fresh = await tokenOf("alice");
  await eventually(async () => expect((await post(fresh)).status).toBe(200));
  expect((await post(old)).status).toBe(401);
});

test("an issuer that is down gives a retryable error, and lets nobody in", async () => {
  const { post, tokenOf, issuer, token: staticToken } = await startServer();
  const token = await tokenOf("alice");
  issuer.setDown(true);
  const refused = await post(token);
  expect(refused.status).toBe(503);
  expect((await refused.json()).error).toMatchObject({ code: "issuer_unavailable", retryable: true });
  expect((await post(staticToken)).status).toBe(200);

  issuer.setDown(false);
  expect((await post(token)).status).toBe(200);
  await issuer.rotateKey();
  issuer.setDown(true);
  const ofUnknownKey = await tokenOf("alice");
  await eventually(async () => expect((await post(ofUnknownKey)).status).toBe(503));
});

test("the owner binds a subject to an existing space, which no subject gets by its name", async () => {
  const { url, home, token, tokenOf } = await startServer();
  await (await connectHttp(url, token)).call("remember", { content: "The cellar key is under the quince." });
  const subject = await connectHttp(url, await tokenOf("local"));
  const hits = async () => (await subject.call("archive_search", { query: "quince" })).results;
  expect(await hits()).toEqual([]);
  expect((await cli(home, "space", "list")).stdout).toMatch(/^oauth-\w+ +0 +local \(read write\)$/m);

  await cli(home, "space", "bind", "local", "local", "--read-only");
  expect(await hits()).toHaveLength(1);
  expect((await subject.fail("remember", { content: "Figs." })).code).toBe("forbidden");
  await cli(home, "space", "unbind", "local");
  expect(await hits()).toEqual([]);
  expect((await cli(home, "space", "unbind", "nobody")).stderr).toContain("is not known");
});

test.each([
  { oauth: { issuer: "https://id.example" }, problem: "set both" },
  { oauth: { issuer: "http://id.example", resource: RESOURCE }, problem: "https" },
  { oauth: { issuer: "https://id.example", resource: `${RESOURCE}#part` }, problem: "without ? or #" },
])("the settings $oauth are refused", ({ oauth, problem }) => {
  expect(() => configSchema.parse({ http: { oauth } })).toThrow(problem);
});
