import * as z from "zod";
import { address } from "./llm.js";

/** Whether nobody on the network can read or change what an address is sent: it is https, or on loopback. */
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
      host: z.string().min(1).default("127.0.0.1").describe("The address that `serve --http` binds to."),
      port: z.int().min(0).max(65_535).default(7337).describe("Its port; 0 takes any free one."),
      max_body_megabytes: z.number().min(0.01).max(64).default(64).describe("The largest request."),
      requests_per_minute: z
        .int()
        .min(1)
        .default(30_000)
        .describe("The most requests of one token, or one OAuth subject, to one server."),
      allowed_hosts: z
        .array(z.string().min(1))
        .default([])
        .describe(
          "Host names accepted in the Host and Origin headers, beside loopback, `http.host` and that of `http.oauth.resource`.",
        ),
      oauth: z
        .strictObject({
          issuer: oauthAddress()
            .optional()
            .describe(
              "The OAuth issuer whose JWT access tokens are accepted, exactly as their `iss` claim has it. Unset: only static tokens are.",
            ),
          resource: oauthAddress()
            .optional()
            .describe("The public address of `/mcp`. An access token must have it as its audience."),
          scopes: z
            .array(
              z.string().regex(/^[!#-[\]-~]+$/, "expected a scope without spaces, quotes or backslashes"),
            )
            .default([])
            .describe("The scopes that clients ask for, and that an access token must have."),
        })
        .refine(
          ({ issuer, resource }) => (issuer === undefined) === (resource === undefined),
          "set both http.oauth.issuer and http.oauth.resource",
        )
        .prefault({}),
    })
    .prefault({}),
};
