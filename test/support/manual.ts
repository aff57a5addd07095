import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { marked } from "marked";
import { exampleTranscripts } from "../../examples/example-history.js";
import { scratch, write } from "./scratch.js";
import { ROOT } from "./server.js";

const docs = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));

export const PAGES = ["README.md", "CONTRIBUTING.md", ...docs.map((name) => `docs/${name}`)];

/** Returns a page's Markdown tokens of one type, however deeply they are nested. */
export function tokensOf(page, type) {
  const found = [];
  marked.walkTokens(marked.lexer(readFileSync(join(ROOT, page), "utf8")), (token) => {
    if (token.type === type) found.push(token);
  });
  return found;
}

/** Returns the text of each of a page's fenced blocks in a language. */
export function blocksOf(page, language) {
  return tokensOf(page, "code")
    .filter(({ lang }) => lang === language)
    .map(({ text }) => text);
}

/** Splits a `console` block into its commands, each with the output that the page shows. */
export function stepsOf(block) {
  return block
    .split(/^\$ /m)
    .slice(1)
    .map((step) => {
      // A command goes on after a line that ends with a backslash, and to the end of a here-document.
      const [command] = /^.*<<'?EOF'?.*\n[\s\S]*?\nEOF$|^(?:.*\\\n)*.*/m.exec(step);
      return { command, shown: step.slice(command.length) };
    });
}

/** Returns a new home folder in which Claude Code has left the history that the manual's examples use. */
export function homeWithHistory() {
  const home = scratch();
  for (const [name, text] of exampleTranscripts(Date.now()))
    write(join(home, ".claude/projects/ferry", name), text);
  return home;
}
