import { text } from "node:stream/consumers";
import { Command } from "commander";
import { unmask as restore } from "../../archive/masks.js";
import { findHome } from "../../core/home.js";
import { print } from "../terminal.js";

export const unmask = new Command("unmask")
  .summary("restore masked personal data in a text")
  .description(
    "Print a text with its masks replaced by the original personal data. Masks are made when the " +
      'setting privacy.personal_data is "mask". Example: "carryover show ID | carryover unmask".',
  )
  .argument("[text...]", "the text to unmask (default: read from stdin)")
  .action(async (words: string[]) =>
    print(restore(findHome().masks, words.join(" ") || (await text(process.stdin)).replace(/\n$/, ""))),
  );
