import { clip, oneLine } from "../text/fit.js";
import { commandSteps } from "./shell.js";
import type { Action, TurnMessage } from "./turns.js";

// What the commands of a stretch of work add up to: which still fail, and which build and test the project.

type AnyAction = Action<TurnMessage>;

/** One program that a command runs. */
interface Step {
  written: string;
  /** The change to a folder inside the project that comes before it, or nothing. */
  folder: string;
  /** The program and its subcommands, such as `npm run lint`. */
  tool: string;
  /** Its words, without variables and without the options that leave what it does as it is. */
  meaning: string;
  /** Whether it builds, tests or lints. */
  isCheck: boolean;
  /** 2 for a run over the whole project, 1 for one over some paths, and 0 for one that picks out a few tests. */
  breadth: number;
}

const WHOLE_PROJECT = 2;
const VARIABLES = /^(?:(?:env|time|timeout \S+|\w+=(?:"[^"]*"|'[^']*'|\S*)) )+/;
/** An option that picks out a few tests, or that keeps them from running. */
const NARROWING_OPTION =
  /^(?:-run|-k|-t|--(?:grep|filter|testNamePattern|ignore|deselect|skip|doc|lib|list|collect-only|co|no-run|dry-run))(?:=|$)/;
const TEST_FILE = /::|[._](?:test|spec)\.\w+$|\btest_\w+\.py$/;
/** Programs that check whatever their arguments are, and build tools, which do when they are given no target. */
const CHECKING_PROGRAM =
  /^(?:\S*\/)?(?:pytest|tox|tsc|jest|vitest|eslint|mypy|ruff|rspec|phpunit|ctest|[\w-]*lint)$/;
const BUILD_TOOL = /^(?:\S*\/)?(?:make|ninja|gradlew?|mvnw?)(?: all| verify| package| assemble)?$/;
const CHECKING_WORD =
  /(?:^|[:/_-])(?:tests?|build|lint|check|vet|clippy|typecheck|compile|pytest|unittest|tsc|jest|vitest|eslint|mypy|ruff)(?:$|[:._-])/;
/** These take any words as arguments, or are the shell's own `test`. */
const OTHER_PROGRAM =
  /^(?:git|gh|test|if|for|while|mkdir|rm|mv|cp|touch|chmod|which|command|type|curl|kill|pkill|diff|awk|#.*)$/;
const OTHER_PURPOSE =
  /[ :](?:--help|--version|version|(?:un)?install|add|remove|show|clean|deploy|publish|release)(?:[ :-]|$)/;
/** A task that runs all there is of its kind, whichever tools that takes. */
const GENERAL_TASK = /^(?:make|just|mise|task|npm|pnpm|yarn|bun) (?:run )?(test|lint|build)(?::ci|:all)?$/;
const MAX_CHECK_CHARACTERS = 160;

function readStep(written: string, folder: string): Step {
  const words = written.replace(VARIABLES, "").split(" ");
  const [program = "", ...rest] = words;
  const end = rest.findIndex((word) => word !== "-m" && !/^[a-z][\w:-]*$/i.test(word));
  const toolWords = [program, ...rest.slice(0, end < 0 ? undefined : end)].slice(0, 3);
  const tool = toolWords.join(" ");
  const checks =
    CHECKING_PROGRAM.test(program) ||
    BUILD_TOOL.test(tool) ||
    toolWords.some((word) => CHECKING_WORD.test(word));
  const isCheck = checks && !OTHER_PROGRAM.test(program) && !OTHER_PURPOSE.test(written);
  const meaning = words
    .filter((word) => word === "-m" || !word.startsWith("-") || NARROWING_OPTION.test(word))
    .join(" ");
  const isNarrow = words.some((word) => NARROWING_OPTION.test(word) || TEST_FILE.test(word));
  const isWhole = meaning.replace(/ \.(?:\/\.\.\.)?$/, "") === tool;
  return { written, folder, tool, meaning, isCheck, breadth: isNarrow ? 0 : isWhole ? WHOLE_PROJECT : 1 };
}

const knownSteps = new WeakMap<AnyAction, Step[]>();

function stepsOf(action: AnyAction): Step[] {
  const { command = "" } = action;
  const folder = /^cd [\w.][\w./-]* && /.exec(command)?.[0] ?? "";
  const steps = knownSteps.get(action) ?? commandSteps(command).map((written) => readStep(written, folder));
  knownSteps.set(action, steps);
  return steps;
}

/** Whether it ran a command that does more than look, and that the user did not stop. */
export function ranCommand({ kind, only_looks, results }: AnyAction): boolean {
  return kind === "command" && !only_looks && !results.some(({ refusal }) => refusal);
}

export function runsCheck(action: AnyAction): boolean {
  return stepsOf(action).some(({ isCheck }) => isCheck);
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
  let wanted = stepsOf(failure).filter(({ isCheck }) => isCheck || !runsCheck(failure));
  return later.find((action) => {
    if (action.failed !== false || !ranCommand(action)) return false;
    wanted = wanted.filter((failed) => !stepsOf(action).some((passed) => covers(passed, failed)));
    return wanted.length === 0;
  });
}

/** A run covers the same run with other options. A run of a whole suite also covers any of a part of it. */
function covers(passed: Step, failed: Step): boolean {
  // An agent's shell may stay in the folder that it changed to, so only two named folders are known to differ.
  if (passed.folder && failed.folder && passed.folder !== failed.folder) return false;
  if (passed.isCheck !== failed.isCheck) return false;
  if (passed.meaning === failed.meaning) return true;
  if (!passed.isCheck || passed.breadth < WHOLE_PROJECT) return false;
  const purpose = GENERAL_TASK.exec(passed.tool)?.[1];
  return (
    passed.tool === failed.tool ||
    (purpose !== undefined && failed.tool.includes(purpose) && failed.breadth < WHOLE_PROJECT)
  );
}

/** The commands that build, test and lint, as each last succeeded, the most used first. A run of the whole
 *  suite stands before a later run of a part of it. */
export function passingChecks(actions: readonly AnyAction[]): string[] {
  const byTool = new Map<string, { step: Step; uses: number }>();
  const passed = actions.filter((action) => action.failed === false && ranCommand(action)).flatMap(stepsOf);
  for (const step of passed) {
    if (!step.isCheck || step.written.length > MAX_CHECK_CHARACTERS || step.written.includes("\n")) continue;
    const known = byTool.get(step.folder + step.tool);
    const kept = known && known.step.breadth > step.breadth ? known.step : step;
    byTool.set(step.folder + step.tool, { step: kept, uses: (known?.uses ?? 0) + 1 });
  }
  return [...byTool.values()].sort((a, b) => b.uses - a.uses).map(({ step }) => step.folder + step.written);
}
