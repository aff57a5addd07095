import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import Provider from "oidc-provider";
import { onTestFinished, vi } from "vitest";

export const REDIRECT_URL = "http://127.0.0.1/callback";

export async function newKey() {
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  return { privateKey, jwk: { ...(await exportJWK(privateKey)), kid: randomUUID(), alg: "RS256" } };
}

/** A real OAuth issuer on loopback, with dynamic registration and JWT access tokens. Anyone can sign in. */
export async function startIssuer() {
  // The provider warns at each start that its sign-in pages and its storage are for development only.
  const warnings = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warnings.mockRestore());
  let handle;
  let isDown = false;
  const server = createServer((request, response) =>
    isDown ? request.destroy() : handle(request, response),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  const url = `http://127.0.0.1:${server.address().port}`;

  let signingKey;
  /** Starts the issuer anew with another key, and withdraws the one before. */
  const rotateKey = async () => {
    signingKey = await newKey();
    handle = new Provider(url, {
      jwks: { keys: [signingKey.jwk] },
      cookies: { keys: [randomUUID()] },
      scopes: ["openid", "offline_access", "memory"],
      ttl: { AccessToken: 600, Grant: 600, Interaction: 600, Session: 600 },
      findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
      features: {
        registration: { enabled: true },
        resourceIndicators: {
          useGrantedResource: () => true,
          getResourceServerInfo: (_, audience) => ({ audience, scope: "memory", accessTokenFormat: "jwt" }),
        },
      },
    }).callback();
  };
  await rotateKey();

  return {
    url,
    rotateKey,
    setDown: (down) => {
      isDown = down;
    },
    /** Signs any claims, by default with the issuer's key. */
    sign: (claims, key = signingKey.privateKey) =>
      new SignJWT({ iss: url, exp: Math.floor(Date.now() / 1000) + 600, ...claims })
        .setProtectedHeader({ alg: "RS256", kid: signingKey.jwk.kid })
        .sign(key),
  };
}

/** Does what a person does in a browser: signs in, consents, and returns the address of the last redirect. */
export async function signIn(authorizationUrl, login) {
  const cookies = new Map();
  let url = new URL(authorizationUrl);
  let form;
  while (!url.href.startsWith(REDIRECT_URL)) {
    const response = await fetch(url, {
      redirect: "manual",
      headers: { cookie: [...cookies.values()].join("; ") },
      ...(form && { method: "POST", body: form }),
    });
    for (const header of response.headers.getSetCookie())
      cookies.set(header.split("=")[0], header.split(";")[0]);
    const page = await response.text();
    const location = response.headers.get("location");
    const prompt = /name="prompt" value="(\w+)"/.exec(page)?.[1];
    if (!location && !prompt) throw new Error(`The issuer answered ${response.status}: ${page}`);
    form = location ? undefined : new URLSearchParams({ prompt, login, password: "any" });
    if (location) url = new URL(location, url);
  }
  return url;
}
