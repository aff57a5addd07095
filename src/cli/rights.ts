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
    .option("--read-only", "it can change nothing")
    .option("--radio", "it may use the radio (default: only for the local space)")
    .option("--no-radio", "it may not use the radio")
    .option("--llm", "it may spend on the LLM (default: only for the local space)")
    .option("--no-llm", "it may not spend on the LLM");
}

export function rightsFrom({ readOnly, radio, llm }: RightsFlags): Rights {
  return { read_only: readOnly, radio, llm };
}

export function describeRights({ read_only, radio, llm }: Pick<Grant, keyof Rights>): string {
  return [read_only ? "read" : "read write", radio && "radio", llm && "llm"].filter(Boolean).join(" ");
}
