import { clip, oneLine } from "../text/fit.js";
import { commandSteps } from "./shell.js";
import type { Action, TurnMessage } from "./turns.js";

// What the commands of a stretch of work add up to: which still fail, and which build and test the project.

type AnyAction = Action<TurnMessage>;

/** Whether it ran a command that does more than look, and that the user did not stop. */
export function ranCommand({ kind, only_looks, results }: AnyAction): boolean {
  return kind === "command" && !only_looks && !results.some(({ refusal }) => refusal);
}

/** A command on one line, without the change to the project's folder that agents put before it. */
export function shortCommand({ command = "" }: AnyAction, characters: number): string {
  return clip(
    oneLine(command.slice(0, 4 * characters).replace(/^cd \/[^\s;]+(?: &&|;|\n)\s*/, "")),
    characters,
  );
}

/** The later action in which what a failed command was for ran and succeeded. */
export function passedLater<Each extends AnyAction>(failure: Each, later: readonly Each[]): Each | undefined {
  const steps = commandSteps(failure.command ?? "");
  const checks = steps.filter(isCheck);
  const wanted = checks.length > 0 ? checks : steps;
  const passed: string[] = [];
  return later.find((action) => {
    if (!ranCommand(action) || action.failed !== false) return false;
    passed.push(...commandSteps(action.command ?? ""));
    return wanted.every((step) => passed.some((other) => covers(other, step)));
  });
}

/** A run covers the same run with other options. A run of a whole suite also covers any of a part of one. */
function covers(passed: string, failed: string): boolean {
  if (withoutOptions(passed) === withoutOptions(failed)) return true;
  if (!isCheck(passed) || !isWhole(passed)) return false;
  const purposeOf = (step: string): string | undefined => /test|lint|build/.exec(toolOf(step))?.[0];
  const hasSamePurpose = purposeOf(failed) !== undefined && purposeOf(failed) === purposeOf(passed);
  return toolOf(passed) === toolOf(failed) || (hasSamePurpose && !isWhole(failed));
}

/** Whether it names no file, package or test, and so is for the whole project. */
function isWhole(step: string): boolean {
  return !NARROWING.test(step) && withoutOptions(step).replace(/ \.(?:\/\.\.\.)?$/, "") === toolOf(step);
}

export function runsCheck({ command = "" }: AnyAction): boolean {
  return commandSteps(command).some(isCheck);
}

const VARIABLES = /^(?:(?:env|time|timeout \S+|\w+=(?:"[^"]*"|'[^']*'|\S*)) )+/;
/** Programs that build or check whatever their arguments are, and words that make any other program do so. */
const CHECKING_PROGRAM =
  /^(?:\S*\/)?(?:make|pytest|tox|tsc|jest|vitest|eslint|mypy|ruff|rspec|phpunit|ctest|ninja|gradlew?|mvnw?|[\w-]*lint)$/;
const CHECKING_WORD =
  /(?:^|[:/_-])(?:tests?|build|lint|check|vet|clippy|typecheck|compile|pytest|unittest|tsc|jest|vitest|eslint)(?:$|[:._-])/;
/** These take any words as arguments, or are the shell's own `test`. */
const OTHER_PROGRAM =
  /^(?:git|gh|test|if|for|while|mkdir|rm|mv|cp|touch|chmod|which|command|type|curl|kill|pkill|diff|awk|#.*)$/;

/** The program and its subcommands, such as `npm run lint`, without variables, options and paths. */
export function toolOf(step: string): string {
  const [program = "", ...rest] = step.replace(VARIABLES, "").split(" ");
  const end = rest.findIndex((word) => word !== "-m" && !/^[a-z][\w:-]*$/i.test(word));
  return [program, ...rest.slice(0, end < 0 ? undefined : end)].slice(0, 3).join(" ");
}

function withoutOptions(step: string): string {
  return step
    .replace(VARIABLES, "")
    .split(" ")
    .filter((word) => word === "-m" || !word.startsWith("-"))
    .join(" ");
}

function isCheck(step: string): boolean {
  const words = toolOf(step).split(" ");
  const [program = ""] = words;
  if (OTHER_PROGRAM.test(program) || /(?:^| )(?:--help|--version|version|install|add)(?: |$)/.test(step))
    return false;
  return CHECKING_PROGRAM.test(program) || words.some((word) => CHECKING_WORD.test(word));
}

/** An option or a file that picks out a few tests. */
const NARROWING = / (?:-run|-k|-t|--grep|--filter|--testNamePattern)\b|::|[._]test\.\w+|\btest_\w+\.py/;
const MAX_CHECK_CHARACTERS = 160;

function breadthOf(step: string): number {
  return Number(isWhole(step)) + Number(!NARROWING.test(step));
}

/** The commands that build, test and lint, as each last succeeded, the most used first. A run of the whole
 *  suite stands before a later run of one test. */
export function passingChecks(actions: readonly AnyAction[]): string[] {
  const byTool = new Map<string, { step: string; uses: number }>();
  for (const action of actions) {
    if (!ranCommand(action) || action.failed !== false) continue;
    const folder = /^cd [\w.][\w./-]* && /.exec(action.command ?? "")?.[0] ?? "";
    for (const step of commandSteps(action.command ?? "").filter(isCheck)) {
      if (step.length > MAX_CHECK_CHARACTERS || step.includes("\n")) continue;
      const known = byTool.get(toolOf(step));
      const keepsKnown = known && breadthOf(known.step) > breadthOf(step);
      byTool.set(toolOf(step), {
        step: keepsKnown ? known.step : folder + step,
        uses: (known?.uses ?? 0) + 1,
      });
    }
  }
  return [...byTool.values()].sort((a, b) => b.uses - a.uses).map(({ step }) => step);
}
