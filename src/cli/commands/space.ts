import { Command } from "commander";
import type { SpaceView } from "../../archive/spaces.js";
import { jsonOption } from "../options.js";
import { describeRights, type RightsFlags, rightsFrom, withRightsFlags } from "../rights.js";
import { type JsonOption, print, report, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const space = new Command("space").description(
  "share knowledge between spaces, and bind OAuth subjects",
);

function describeSpace({ name, tokens, subjects, shared }: SpaceView): string[] {
  return [
    name,
    String(tokens),
    shared ? `${shared.space} (${shared.write ? "read write" : "read"})` : "",
    subjects.map((each) => `${each.subject} (${describeRights(each)})`).join(", "),
  ];
}

space
  .command("list")
  .description("list the spaces with their tokens, shared spaces and OAuth subjects")
  .addOption(jsonOption)
  .action(async (options: JsonOption) => {
    const spaces = await withMemory((memory) => memory.spaces.list());
    report(options, { spaces }, () =>
      table([["SPACE", "TOKENS", "SHARED SPACE", "SUBJECTS"], ...spaces.map(describeSpace)]),
    );
  });

space
  .command("share")
  .description("let spaces read the facts and files of one shared space")
  .argument("<shared>", "the space that is shared")
  .argument("<members...>", "the spaces that read it, in place of any that they read before")
  .option("--write", "they may also add and forget its facts and files")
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
  .description("end a space's access to its shared space")
  .argument("<member>", "the space that reads it")
  .action(async (member: string) => {
    await withMemory((memory) => memory.spaces.unshare(member));
    print(`${member} no longer reads a shared space.`);
  });

withRightsFlags(space.command("bind"))
  .description("give an OAuth subject an existing space, in place of its own")
  .argument("<subject>", 'the "sub" claim of its tokens, which "space list" shows once it has signed in')
  .argument("<space>", 'such as "local", the space of this machine\'s user')
  .action(async (subject: string, name: string, flags: RightsFlags) => {
    await withMemory((memory) => memory.spaces.bind(subject, name, rightsFrom(flags)));
    print(`${subject} now uses the space ${name}.`);
  });

space
  .command("unbind")
  .description("give an OAuth subject its own space again")
  .argument("<subject>", 'from "space list"')
  .action(async (subject: string) => {
    const name = await withMemory((memory) => memory.spaces.unbind(subject));
    print(`${subject} now uses its own space, ${name}.`);
  });
