import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { Redactor } from "../../src/text/secrets.js";

// Built from parts, so that no scanner takes this file for a leak.
const random = (length) => "aB3dE6gH9k".repeat(20).slice(0, length);
const pem = generateKeyPairSync("ec", { namedCurve: "P-256" })
  .privateKey.export({ type: "pkcs8", format: "pem" })
  .trim();
const redact = (text) => new Redactor(true).redact(text);

test.each([
  ["Anthropic key", `sk-ant-api03-${random(90)}`],
  ["OpenAI-style key", `sk-proj-${random(60)}_-${random(20)}`],
  ["OpenAI-style key", `sk-${random(48)}`],
  ["GitHub token", `github_pat_${random(82)}`],
  ["AWS access key", `AKIA${random(16).toUpperCase()}`],
  ["Google key", `AIza${random(35)}`],
  ["Slack token", `xoxb-1234567890-${random(24)}`],
  ["Stripe key", `sk_live_${random(24)}`],
  ["JSON Web Token", `eyJ${random(20)}.eyJ${random(40)}.${random(43)}`],
  ["private key", pem],
  ["private key", pem.split("\n").slice(0, 3).join("\n")],
])("a %s is redacted in text and inside JSON", (kind, secret) => {
  const [text, clean] = [secret, `[REDACTED ${kind}]`].map((it) => `use\n${it}, then go`);
  expect(redact(text)).toBe(clean);
  expect(redact(JSON.stringify(text))).toBe(JSON.stringify(clean));
});

test.each([
  [
    "postgres://app:s3cr@t!@db.example:5432/x",
    "postgres://app:[REDACTED password in a URL]@db.example:5432/x",
  ],
  ["redis://:hunter2@cache", "redis://:[REDACTED password in a URL]@cache"],
  [`Authorization: Bearer ${random(40)}`, "Authorization: Bearer [REDACTED bearer token]"],
  [`aws_secret_access_key = ${random(40)}`, "aws_secret_access_key = [REDACTED AWS secret key]"],
])("what surrounds the secret stays: %s", (text, clean) => {
  expect(redact(text)).toBe(clean);
  expect(redact(clean)).toBe(clean);
});

test.each([
  "commit 3f786850e387550fdab836ed7e6dc881de23001b and 123e4567-e89b-12d3-a456-426614174000",
  "the task-management-and-planning-system-2024, or sk-learn-compatible-estimators-v2",
  "http://localhost:3000/@vite/client, https://example.com:8080?to=a@b.c and ssh://git@example.com:22/x",
  "postgres://app:$PASSWORD@db or postgres://app:<password>@db",
  "the bearer responsibilities-of-every-kind",
  "a file that starts with -----BEGIN PRIVATE KEY----- is secret",
])("ordinary text stays: %s", (text) => {
  expect(redact(text)).toBe(text);
});
