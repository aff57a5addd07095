import { Command } from "commander";
import { LOCAL_SPACE } from "../../core/types.js";
import { jsonOption } from "../options.js";
import { type JsonOption, print, report, shortTime, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const token = new Command("token").description("manage the HTTP server's bearer tokens");

token
  .command("create")
  .description("make a token and print it, this once")
  .option("--space <name>", "the space that it opens; each has its own conversations and files", LOCAL_SPACE)
  .addOption(jsonOption)
  .action(async ({ space, json }: JsonOption & { space: string }) => {
    const created = await withMemory((memory) => memory.tokens.create(space));
    report({ json }, { token: created, space }, () => created);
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
        it.revoked_at ? "revoked" : "valid",
      ]);
      return rows.length > 0 ? table([["ID", "SPACE", "CREATED", "STATE"], ...rows]) : "No tokens.";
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
