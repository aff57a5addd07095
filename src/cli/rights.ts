import type { Command } from "commander";
import type { Grant, Rights } from "../archive/grants.js";

// The flags that say what a token or an OAuth subject may do.

export interface RightsFlags {
  readOnly?: boolean;
  radio?: boolean;
  llm?: boolean;
}

export function withRightsFlags(command: Command): Command {
  return command
    .option("--read-only", "allow reading only, and no changes to the archive")
    .option("--radio", 'allow use of the radio (default: allowed only for the space "local")')
    .option("--no-radio", "forbid use of the radio")
    .option("--llm", 'allow calls to the configured LLM (default: allowed only for the space "local")')
    .option("--no-llm", "forbid calls to the configured LLM");
}

export function rightsFrom({ readOnly, radio, llm }: RightsFlags): Rights {
  return { read_only: readOnly, radio, llm };
}

export function describeRights({ read_only, radio, llm }: Pick<Grant, keyof Rights>): string {
  return [read_only ? "read" : "read write", radio && "radio", llm && "llm"].filter(Boolean).join(" ");
}
