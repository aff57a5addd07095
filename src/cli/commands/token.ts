import { Command } from "commander";
import { LOCAL_SPACE } from "../../core/types.js";
import { jsonOption, wholeNumber } from "../options.js";
import { describeRights, type RightsFlags, rightsFrom, withRightsFlags } from "../rights.js";
import { type JsonOption, print, report, shortTime, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const token = new Command("token").description("manage the HTTP server's bearer tokens");

interface CreateOptions extends JsonOption, RightsFlags {
  space: string;
  days?: number;
}

withRightsFlags(token.command("create"))
  .description("create a bearer token and print it; the token cannot be shown again")
  .option(
    "--space <name>",
    "the space that the token gives access to; each space has its own conversations and files",
    LOCAL_SPACE,
  )
  .option(
    "--days <count>",
    "make the token expire after this many days (default: it never expires)",
    wholeNumber(1, 36_500),
  )
  .addOption(jsonOption)
  .action(async (options: CreateOptions) => {
    const { space, days } = options;
    const created = await withMemory((memory) =>
      memory.tokens.create(space, { ...rightsFrom(options), days }),
    );
    report(options, { token: created, space }, () => created);
  });

token
  .command("list")
  .description("list the tokens with their ids, spaces, permissions and states")
  .addOption(jsonOption)
  .action(async (options: JsonOption) => {
    report(options, { tokens: await withMemory((memory) => memory.tokens.list()) }, ({ tokens }) => {
      const rows = tokens.map((entry) => [
        entry.id,
        entry.space,
        shortTime(entry.created_at),
        describeRights(entry),
        entry.state === "valid" && entry.expires_at
          ? `valid until ${shortTime(entry.expires_at)}`
          : entry.state,
      ]);
      return rows.length > 0 ? table([["ID", "SPACE", "CREATED", "RIGHTS", "STATE"], ...rows]) : "No tokens.";
    });
  });

token
  .command("revoke")
  .description("revoke a token immediately, even on servers that are running")
  .argument("<id>", 'the id of the token, as "carryover token list" shows it')
  .action(async (id: string) => {
    await withMemory((memory) => memory.tokens.revoke(id));
    print(`Revoked ${id}.`);
  });

token
  .command("expire")
  .description("set when a token expires")
  .argument("<id>", 'the id of the token, as "carryover token list" shows it')
  .option(
    "--days <count>",
    "the number of days from now; 0 makes the token expire immediately",
    wholeNumber(0, 36_500),
    0,
  )
  .action(async (id: string, { days }: { days: number }) => {
    await withMemory((memory) => memory.tokens.expire(id, days));
    print(days > 0 ? `${id} expires in ${days} days.` : `${id} has expired.`);
  });
