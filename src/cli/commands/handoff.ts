import { Command } from "commander";
import { LIMITS } from "../../core/limits.js";
import { projectOf } from "../../core/project.js";
import { jsonOption, wholeNumber } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

type HandoffOptions = JsonOption & { project?: string; maxTokens: number };

export const handoff = new Command("handoff")
  .description("print a digest of a conversation, so that another agent can continue it")
  .argument(
    "[id]",
    "the id of a conversation, or of a session or turn in it (default: the project's latest " +
      "conversation)",
  )
  .option(
    "-p, --project <name>",
    "use the latest conversation of this project (default: the current folder's project)",
  )
  .option(
    "--max-tokens <count>",
    "the maximum size of the digest, in tokens",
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
