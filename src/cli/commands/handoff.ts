import { Command } from "commander";
import { LIMITS } from "../../core/limits.js";
import { projectOf } from "../../core/project.js";
import { jsonOption, wholeNumber } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

type HandoffOptions = JsonOption & { project?: string; maxTokens: number };

export const handoff = new Command("handoff")
  .description("print the digest of a conversation, to go on with it in another agent")
  .argument("[id]", "a conversation, or one of its sessions or turns; by default this project's latest")
  .option("-p, --project <name>", "take this project's latest conversation")
  .option(
    "--max-tokens <count>",
    "the size of the digest",
    wholeNumber(LIMITS.minResultTokens, LIMITS.maxResultTokens),
    4000,
  )
  .addOption(jsonOption)
  .action(async (id: string | undefined, options: HandoffOptions) => {
    const project = options.project ?? projectOf(process.env.CLAUDE_PROJECT_DIR ?? process.cwd());
    const digest = await withMemory((memory) =>
      memory.handoff({ id, project, max_tokens: options.maxTokens }),
    );
    report(options, digest, ({ text }) => text);
  });
