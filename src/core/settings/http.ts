import * as z from "zod";
import { address } from "./llm.js";

/** Returns whether a URL uses https, or uses http on loopback. Traffic to either is safe from others on the
 *  network. */
export function isSecureAddress(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname } = new URL(text);
  return (
    protocol === "https:" ||
    (protocol === "http:" && /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname))
  );
}

const oauthAddress = () =>
  address()
    .refine(isSecureAddress, "expected an https address; http is allowed on loopback only")
    .refine((text) => !/[?#]/.test(text), "expected an address without ? or #");

export const httpSettings = {
  http: z
    .strictObject({
      host: z
        .string()
        .min(1)
        .default("127.0.0.1")
        .describe("The address that `carryover serve --http` listens on."),
      port: z
        .int()
        .min(0)
        .max(65_535)
        .default(7337)
        .describe("The port that `carryover serve --http` listens on. 0 picks any free port."),
      max_body_megabytes: z
        .number()
        .min(0.01)
        .max(64)
        .default(64)
        .describe("The largest request body that the HTTP server accepts, in megabytes."),
      requests_per_minute: z
        .int()
        .min(1)
        .default(30_000)
        .describe("How many requests one token or OAuth subject may send to one server in a minute."),
      allowed_hosts: z
        .array(z.string().min(1))
        .default([])
        .describe(
          "Extra host names that the HTTP server accepts in the Host and Origin headers. Loopback " +
            "names, `http.host` and the host of `http.oauth.resource` are always accepted.",
        ),
      oauth: z
        .strictObject({
          issuer: oauthAddress()
            .optional()
            .describe(
              "The URL of the OAuth issuer whose JWT access tokens are accepted. It must equal the tokens' " +
                "`iss` claim exactly. If unset, only Carryover's own bearer tokens are accepted.",
            ),
          resource: oauthAddress()
            .optional()
            .describe(
              "The public URL of this server's `/mcp` endpoint. An OAuth access token must have this " +
                "URL as its audience.",
            ),
          scopes: z
            .array(
              z.string().regex(/^[!#-[\]-~]+$/, "expected a scope without spaces, quotes or backslashes"),
            )
            .default([])
            .describe("The OAuth scopes that clients request. An access token must have all of them."),
        })
        .refine(
          ({ issuer, resource }) => (issuer === undefined) === (resource === undefined),
          "set both http.oauth.issuer and http.oauth.resource",
        )
        .prefault({}),
    })
    .prefault({}),
};
