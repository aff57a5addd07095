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
  .description("make a token and print it, this once")
  .option("--space <name>", "the space that it opens; each has its own conversations and files", LOCAL_SPACE)
  .option("--days <count>", "it expires after this many days", wholeNumber(1, 36_500))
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
  .description("list the tokens' ids and spaces")
  .addOption(jsonOption)
  .action(async (options: JsonOption) => {
    report(options, { tokens: await withMemory((memory) => memory.tokens.list()) }, ({ tokens }) => {
      const rows = tokens.map((it) => [
        it.id,
        it.space,
        shortTime(it.created_at),
        describeRights(it),
        it.state === "valid" && it.expires_at ? `valid until ${shortTime(it.expires_at)}` : it.state,
      ]);
      return rows.length > 0 ? table([["ID", "SPACE", "CREATED", "MAY", "STATE"], ...rows]) : "No tokens.";
    });
  });

token
  .command("revoke")
  .description("end a token at once, on running servers too")
  .argument("<id>", 'its id, from "token list"')
  .action(async (id: string) => {
    await withMemory((memory) => memory.tokens.revoke(id));
    print(`Revoked ${id}.`);
  });

token
  .command("expire")
  .description("set when a token ends")
  .argument("<id>", 'its id, from "token list"')
  .option("--days <count>", "from now", wholeNumber(0, 36_500), 0)
  .action(async (id: string, { days }: { days: number }) => {
    await withMemory((memory) => memory.tokens.expire(id, days));
    print(days > 0 ? `${id} expires in ${days} days.` : `${id} has expired.`);
  });
