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
  ["GitLab token", `glpat-${random(20)}`],
  ["npm token", `npm_${random(36)}`],
  ["PyPI token", `pypi-AgE${random(60)}`],
  ["Hugging Face token", `hf_${random(34)}`],
  ["Groq key", `gsk_${random(52)}`],
  ["xAI key", `xai-${random(80)}`],
  ["SendGrid key", `SG.${random(22)}.${random(43)}`],
  ["Carryover token", `carryover_${"0a".repeat(32)}`],
  ["JSON Web Token", `eyJ${random(20)}.eyJ${random(40)}.${random(43)}`],
  ["private key", pem],
  ["private key", pem.split("\n").slice(0, 3).join("\n")],
])("a %s is redacted in text and inside JSON", (kind, secret) => {
  const text = `use\n${secret}, then go`;
  const clean = `use\n[REDACTED ${kind}], then go`;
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

const PASSWORD = ["Wv7", "q8Lm", "x4Tz"].join("");

test.each([
  "mysql -u shop -pSECRET orders",
  "pg-sync --password=SECRET --user shop",
  "docker login --username shop --password SECRET",
  "docker login -u shop -p SECRET registry.test",
  "sshpass -p 'SECRET' ssh shop",
  "redis-cli -h cache -a SECRET ping",
  "curl -u shop:SECRET https://api.test",
  "PGPASSWORD=SECRET psql",
  'export DB_PASS="SECRET"',
  "machine files.test login shop password SECRET",
  '{"user": "shop", "password": "SECRET"}',
  "spring.datasource.password = SECRET",
  "<password>SECRET</password>",
  "Server=db;User Id=shop;Password=SECRET;",
  "CREATE USER shop IDENTIFIED BY 'SECRET';",
  "For the till, the password is SECRET.",
  "ENV DB_PASSWORD SECRET",
  "define('DB_PASSWORD', 'SECRET');",
  'const password: string = "SECRET";',
  'client.setPassword("SECRET")',
  '["--password", "SECRET"]',
  '{"name":"DB_PASSWORD","value":"SECRET"}',
  "- name: DB_PASSWORD\n  value: SECRET",
  '<add key="Password" value="SECRET" />',
  "DB_PASSWORD_PROD=SECRET",
  "DB_PW=SECRET",
  'auth: { user: "shop", pass: "SECRET" }',
  "keytool -storepass SECRET",
  "openssl rsa -passin pass:SECRET",
  "unzip -P SECRET orders.zip",
  "requirepass SECRET",
  "Password for admin: SECRET",
])("a named password is redacted, in text and inside JSON: %s", (form) => {
  const text = form.replace("SECRET", PASSWORD);
  const clean = form.replace("SECRET", "[REDACTED password]");
  expect(redact(text)).toBe(clean);
  expect(redact(JSON.stringify(text))).toBe(JSON.stringify(clean));
  expect(redact(clean)).toBe(clean);
});

test.each([
  "API_KEY=SECRET",
  "deploy --token SECRET",
  "client_secret: SECRET",
  "/v1?access_token=SECRET&page=2",
  "secret_key_base: SECRET",
  "npm config set _authToken SECRET",
])("a named key is redacted: %s", (form) =>
  expect(redact(form.replace("SECRET", random(32)))).toBe(form.replace("SECRET", "[REDACTED key]")),
);

test("a key that a person made up is redacted where a flag names it", () =>
  expect(redact("sync --target-token walnut2024 --stats")).toBe(
    "sync --target-token [REDACTED key] --stats",
  ));

test.each([
  "mkdir -p build/output && ssh -p2222 shop",
  "mysql -u shop -p orders",
  "PGPASSWORD=$DB_PASSWORD psql",
  "docker login --password-stdin",
  "The password is too short, says the form.",
  "const password = readPassword();",
  "connect(user=name, password=given)",
  "password: string;",
  "password = os.environ['DB_PASSWORD']",
  "BasicAuth{Username: user, Password: pass}https://example.com/a1",
  "password: {{ vault_password }}",
  "API_KEY=your-key-here",
  "max_tokens: 4096, next_page_token: aB3dE6gH9kaB3dE6gH9k",
  "PWD=/home/shop",
  "https://user:REDACTED@example.com/repo",
  "find /var/lib/mysql -print",
  "docker run --name mysql -p3306:3306 mysql",
  "psql --no-password orders2024",
  'type={isHidden ? "password" : "text"}',
  '"confirmPassword": "Confirm"',
  '"password": "Contraseña"',
  'password: "string"',
  "password: 'required|min:8'",
  "password: *db_password",
  "password varchar2 not null",
  '"@inquirer/password": "^4.0.1"',
  'RESET_PASSWORD = "reset-password"',
  "USE_PASSWORD=enabled",
  "ADMIN_PASSWORD=DEFAULT_ADMIN_PASSWORD",
  '<Login :password="form.secret" />',
  'render_pass = "shadow"',
  "second pass: stage2b, pass: 12.5ms",
  "--- PASS: TestBase64 (0.00s)",
  "/etc/passwd:root:x:0:0",
  'fields = ["password", "address1"]',
  "The password is SHA-256 hashed.",
  "login failed password incorrect",
  "secretKey: s3AccessKey2",
  "S3_KEY=uploads/2024/a1b2c3.png",
])("a look-alike stays: %s", (text) => expect(redact(text)).toBe(text));

test.each([
  ["DB_PASSWORD=", "My_Dog_2019", "password"],
  ["login --password ", "correct-horse-battery", "password"],
  ["POSTGRES_PASSWORD: ", "sunshine", "password"],
  ["JWT_SECRET=", "S3cr3t!pw", "key"],
])("a value that a person made up is redacted: %s%s", (name, value, kind) =>
  expect(redact(name + value)).toBe(`${name}[REDACTED ${kind}]`),
);

test("a long word that repeats a command's name takes no long time", () => {
  const text = "mysql".repeat(20_000);
  expect(redact(text)).toBe(text);
});
