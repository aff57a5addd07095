import { Command } from "commander";
import type { SpaceView } from "../../archive/spaces.js";
import { jsonOption } from "../options.js";
import { describeRights, type RightsFlags, rightsFrom, withRightsFlags } from "../rights.js";
import { type JsonOption, print, report, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const space = new Command("space").description(
  "manage spaces, which keep each user's data separate: share them, and assign OAuth users to them",
);

function describeSpace({ name, tokens, subjects, shared }: SpaceView): string[] {
  return [
    name,
    String(tokens),
    shared ? `${shared.space} (${shared.write ? "read write" : "read"})` : "",
    subjects.map((binding) => `${binding.subject} (${describeRights(binding)})`).join(", "),
  ];
}

space
  .command("list")
  .description(
    "list the spaces, each with its number of tokens, the shared space that it reads and its " +
      "OAuth subjects",
  )
  .addOption(jsonOption)
  .action(async (options: JsonOption) => {
    const spaces = await withMemory((memory) => memory.spaces.list());
    report(options, { spaces }, () =>
      table([["SPACE", "TOKENS", "SHARED SPACE", "SUBJECTS"], ...spaces.map(describeSpace)]),
    );
  });

space
  .command("share")
  .description("let other spaces read the facts and files of a shared space")
  .argument("<shared>", "the name of the space to share")
  .argument(
    "<members...>",
    "the spaces that get access; a space can read only one shared space, so this replaces any " +
      "earlier one",
  )
  .option("--write", "also let the members add and forget facts and files in the shared space")
  .action(async (shared: string, members: string[], { write = false }: { write?: boolean }) => {
    await withMemory(async (memory) => {
      for (const member of members) {
        await memory.spaces.share(shared, member, { write });
        print(`${member} may ${write ? "read and write" : "read"} the facts and files of ${shared}.`);
      }
    });
  });

space
  .command("unshare")
  .description("remove a space's access to the shared space that it reads")
  .argument("<member>", "the name of the space that loses access")
  .action(async (member: string) => {
    await withMemory((memory) => memory.spaces.unshare(member));
    print(`${member} no longer reads a shared space.`);
  });

withRightsFlags(space.command("bind"))
  .description("make an OAuth subject (a signed-in user) use an existing space instead of its own")
  .argument(
    "<subject>",
    'the "sub" claim of the user\'s access tokens; "carryover space list" shows it after the first ' +
      "sign-in",
  )
  .argument("<space>", 'the space to use, such as "local", which is the space of this machine\'s user')
  .action(async (subject: string, name: string, flags: RightsFlags) => {
    await withMemory((memory) => memory.spaces.bind(subject, name, rightsFrom(flags)));
    print(`${subject} now uses the space ${name}.`);
  });

space
  .command("unbind")
  .description("give an OAuth subject its own space again")
  .argument("<subject>", 'the OAuth subject, as "carryover space list" shows it')
  .action(async (subject: string) => {
    const name = await withMemory((memory) => memory.spaces.unbind(subject));
    print(`${subject} now uses its own space, ${name}.`);
  });
