import { InvalidArgumentError, Option } from "commander";

/** Returns a parser for a command-line value that must be a whole number from `min` to `max`. */
export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}

export const jsonOption = new Option("--json", "print the result as JSON");
export const encodingOption = new Option(
  "--encoding <name>",
  "the text encoding of the input, such as windows-1250 (default: detected automatically)",
);
export const conversationOption = new Option("-c, --conversation <id>", "only this conversation");
export const projectOption = new Option("-p, --project <name>", "only this project");
export const afterOption = new Option(
  "--after <date>",
  'only items from this date on, such as 2024-03-15 or "last Tuesday"',
);
export const beforeOption = new Option(
  "--before <date>",
  "only items from before this date; the date itself is not included",
);

export interface FilterOptions {
  conversation?: string;
  project?: string;
  after?: string;
  before?: string;
}
