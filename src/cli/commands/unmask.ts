import { text } from "node:stream/consumers";
import { Command } from "commander";
import { unmask as restore } from "../../archive/masks.js";
import { findHome } from "../../core/home.js";
import { print } from "../terminal.js";

export const unmask = new Command("unmask")
  .summary("show the personal data behind masks")
  .description(
    'Print a text with the personal data behind its masks, as in "carryover show ID | carryover unmask".',
  )
  .argument("[text...]", "default: stdin")
  .action(async (given: string[]) =>
    print(restore(findHome().masks, given.join(" ") || (await text(process.stdin)).replace(/\n$/, ""))),
  );
