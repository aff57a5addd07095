import { z } from "zod";

function isTimeZone(name: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone: name }));
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

export const configSchema = z.strictObject({
  timezone: z
    .string()
    .refine(isTimeZone, 'expected an IANA time zone, such as "Europe/Berlin" or "UTC"')
    .optional()
    .describe("The IANA zone in which times are shown, and read when they name none. Unset: the system's."),
  sessions: z
    .strictObject({
      silence_minutes: z.number().min(1).default(30).describe("The silence after which a session is over."),
    })
    .prefault({}),
  privacy: z
    .strictObject({
      redact_secrets: z.boolean().default(true).describe("Replace well-formed credentials before any write."),
    })
    .prefault({}),
  files: z
    .strictObject({
      roots: z
        .array(z.string().min(1))
        .optional()
        .describe(
          "The folders that `handle_file` may read. Unset: the home, working and temporary folders on stdio, and none over HTTP.",
        ),
      inline_tokens: z
        .int()
        .min(0)
        .default(10_000)
        .describe("A file with fewer tokens is returned whole; any other gets a summary."),
    })
    .prefault({}),
  http: z
    .strictObject({
      host: z.string().min(1).default("127.0.0.1").describe("The address that `serve --http` binds to."),
      port: z.int().min(0).max(65_535).default(7337).describe("Its port; 0 takes any free one."),
      allowed_hosts: z
        .array(z.string().min(1))
        .default([])
        .describe("Host names accepted in the Host and Origin headers, beside loopback and `http.host`."),
    })
    .prefault({}),
});

export type Config = z.output<typeof configSchema>;
