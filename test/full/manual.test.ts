import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { parse as parseToml } from "smol-toml";
import { describe, expect, test } from "vitest";
import { programFor } from "../../src/cli/program.js";
import { blocksOf, homeWithHistory, PAGES, stepsOf, tokensOf } from "../support/manual.js";
import { scratch, write } from "../support/scratch.js";
import { environment, MAIN, ROOT, run, spawnCommand } from "../support/server.js";

/** rate-limit.test.ts runs the `nginx` block, and the last two hold neither commands nor settings. */
const LANGUAGES = ["console", "sh", "yaml", "json", "jsonl", "toml", "ts", "nginx", "mermaid", "text"];

/** These commands are parsed but not run. They keep running, ask questions, or need a network, an LLM or a radio. */
const NOT_RUN = /\bcurl\b|carryover (?:serve|ui|proxy|mesh|setup|map|move|semantic on)\b/;

/** Ids, paths and the words of an age differ from run to run. */
const VARYING = /\S*[\d_/]\S*|\b(?:minute|hour|day|week|month)s?\b/g;

/** Commander's errors for a command that a sentence names without its arguments, or with placeholders. */
const INCOMPLETE = /missingArgument|missingMandatoryOptionValue|optionMissingArgument|invalidArgument|help/;

const { scripts } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

/** Makes a command validate its arguments and do nothing else. */
function disarm(command) {
  command.exitOverride().configureOutput({ writeOut() {}, writeErr() {} });
  if (command.commands.length === 0) command.action(() => {});
  for (const subcommand of command.commands) disarm(subcommand);
  return command;
}

const program = disarm(await programFor());

/** Returns the error that the command line gives for these arguments, if any. */
function parseError(args) {
  try {
    program.parse(args, { from: "user" });
  } catch (error) {
    return error.exitCode === 0 ? undefined : error;
  }
}

/** Has bash read a script with no program on its PATH, and returns the arguments of each `carryover` command. */
async function carryoverCommandsIn(script) {
  const home = scratch();
  const log = write(join(home, "commands"), "");
  const prelude = `PATH=; cd() { :; }; command_not_found_handle() { :; }
    carryover() { printf '%s\\0' "$@" $'\\1' >> "$HOME/commands"; }`;
  const { stderr } = await run("bash", ["-c", `${prelude}\n${script}`], {
    cwd: home,
    env: environment(home, { HOME: home }),
  });
  expect(stderr, script).not.toContain("syntax error");
  const commands = readFileSync(log, "utf8").split("\u0001\0").slice(0, -1);
  return commands.map((command) => command.split("\0").slice(0, -1));
}

/** Returns a function that runs shell commands in a new home, into which the example history is imported. */
async function newShell() {
  const home = homeWithHistory();
  const bin = scratch();
  symlinkSync(MAIN, join(bin, "carryover"));
  const env = { HOME: home, TZ: "UTC", PATH: bin + delimiter + process.env.PATH };
  const shell = (command) => run("bash", ["-c", command], { cwd: home, env });
  expect(await shell("carryover import")).toMatchObject({ code: 0 });
  return shell;
}

const wordsOf = (text) =>
  text
    .replace(/…\S+|\S+…/g, "")
    .replace(VARYING, "")
    .match(/[a-z]{4,}/gi) ?? [];

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

const pagesWith = (language) => PAGES.filter((page) => blocksOf(page, language).length > 0);

describe.each(PAGES)("%s", (page) => {
  test("has only blocks that are checked, and commands that the command line accepts", async () => {
    for (const { lang } of tokensOf(page, "code")) expect(LANGUAGES).toContain(lang);
    const steps = blocksOf(page, "console").flatMap(stepsOf);
    for (const script of [...blocksOf(page, "sh"), ...steps.map(({ command }) => command)]) {
      const commands = await carryoverCommandsIn(script);
      if (/^carryover /m.test(script)) expect(commands, script).not.toEqual([]);
      for (const args of commands) expect.soft(parseError(args)?.message, args.join(" ")).toBeUndefined();
    }
    for (const { text } of tokensOf(page, "codespan")) {
      // The usage lines of the generated reference have brackets.
      if (!/^carryover [a-z][^[<"…]*$/.test(text)) continue;
      const error = parseError(text.split(/\s+/).slice(1));
      if (error) expect.soft(error.code, `${text}: ${error.message}`).toMatch(INCOMPLETE);
    }
    for (const [, name] of readFileSync(join(ROOT, page), "utf8").matchAll(/npm run ([\w:-]+)/g))
      expect.soft(Object.keys(scripts)).toContain(name);
  });

  test("links only to files and headings that exist", () => {
    const links = [...tokensOf(page, "link"), ...tokensOf(page, "image")];
    const broken = links.filter(({ href }) => {
      if (/^\w+:/.test(href)) return false;
      const [path, anchor] = href.split("#");
      const target = path ? join(dirname(page), path) : page;
      if (!existsSync(join(ROOT, target))) return true;
      return anchor && !tokensOf(target, "heading").some(({ text }) => anchorOf(text) === anchor);
    });
    expect(broken.map(({ href }) => href)).toEqual([]);
  });
});

/** The examples of claude-ai.md need a person who has signed in. oauth.test.ts runs those commands. */
const RUNNABLE_PAGES = pagesWith("console").filter((page) => page !== "docs/claude-ai.md");

test.each(RUNNABLE_PAGES)("the examples in %s run, and print the words that it shows", async (page) => {
  const shell = await newShell();
  for (const { command, shown } of blocksOf(page, "console").flatMap(stepsOf)) {
    if (NOT_RUN.test(command)) continue;
    const { code, stdout, stderr } = await shell(command);
    const printed = stdout + stderr;
    expect.soft(code, `${command}\n${printed}`).toBe(/^carryover: /m.test(shown) ? 1 : 0);
    const missing = wordsOf(shown).filter((word) => !printed.includes(word));
    expect.soft(missing, `${command}\n${printed}`).toEqual([]);
  }
});

test.each(pagesWith("yaml"))("the settings in %s are valid", async (page) => {
  for (const block of blocksOf(page, "yaml")) {
    const home = dirname(write(join(scratch(), "config.yaml"), block));
    const variables = [...block.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, "value"]);
    const env = environment(home, Object.fromEntries(variables));
    const { code, stderr } = await spawnCommand(["config", "validate"], { env });
    expect.soft(code, `${block}\n${stderr}`).toBe(0);
  }
});

test.each([
  ["json", JSON.parse],
  ["jsonl", (block) => block.split("\n").map((line) => JSON.parse(line))],
  ["toml", parseToml],
])("every %s block is valid", (language, parse) => {
  for (const block of PAGES.flatMap((page) => blocksOf(page, language)))
    expect(() => parse(block), block).not.toThrow();
});

test("every TypeScript block compiles against the built package", async () => {
  const project = scratch();
  mkdirSync(join(project, "node_modules"), { recursive: true });
  symlinkSync(ROOT, join(project, "node_modules/carryover-mcp"));
  for (const name of ["@types", "zod", "openai", "@anthropic-ai"])
    symlinkSync(join(ROOT, "node_modules", name), join(project, "node_modules", name));
  const files = PAGES.flatMap((page) =>
    blocksOf(page, "ts").map((block, index) => write(join(project, `${page}.${index}.mts`), block)),
  );
  const compiler = join(ROOT, "node_modules/typescript/bin/tsc");
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --target esnext --types node".split(" ");
  const { code, stdout } = await run(process.execPath, [compiler, ...flags, ...files], { cwd: project });
  expect(code, stdout).toBe(0);
});
