import { Command } from "commander";
import type { ListedProject } from "../../archive/projects.js";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

const merge = new Command("merge")
  .summary("merge one project into another")
  .description(
    "Move all conversations and facts of one project into another. Afterwards, the old project's " +
      "name refers to the merged project.",
  )
  .argument("<from>", "the project to move: its path, or the last part of its path")
  .argument("<into>", "the project to move it into, or a folder that has no conversations yet")
  .addOption(jsonOption)
  .action(async (from: string, into: string, _: JsonOption, command: Command) => {
    const merged = await withMemory((memory) => memory.mergeProjects(from, into));
    report(
      command.optsWithGlobals<JsonOption>(),
      merged,
      () =>
        `Merged ${merged.from} into ${merged.into}, ` +
        `which now has ${plural(merged.conversations, "conversation")}.`,
    );
  });

export const projects = new Command("projects")
  .description("list the projects and their folders, or merge two projects")
  .addOption(jsonOption)
  .addCommand(merge)
  .allowExcessArguments(false)
  .action(async (options: JsonOption) => {
    const listed = await withMemory((memory) => memory.projects());
    report(
      options,
      { projects: listed },
      () => listed.map(describe).join("\n\n") || "No conversation has a project yet.",
    );
  });

function describe({ project, folders, remotes, conversations, last_message_at }: ListedProject): string {
  const latest = last_message_at ? `, the latest on ${last_message_at.slice(0, 10)}` : "";
  return [
    project,
    `  ${plural(conversations, "conversation")}${latest}`,
    ...remotes.map((remote) => `  remote ${remote}`),
    ...folders.filter((folder) => folder !== project).map((folder) => `  also ${folder}`),
  ].join("\n");
}
