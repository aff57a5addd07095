import { clip, oneLine } from "../text/fit.js";
import { commandSteps } from "./shell.js";
import type { Action, TurnMessage } from "./turns.js";

// Works out which of an agent's shell commands still fail, and which are checks. A check is a command that
// builds, tests or lints the project.

type AnyAction = Action<TurnMessage>;

/** One program call in a shell command. `npm ci && npm test` has two steps. */
interface Step {
  /** The step as the agent wrote it. */
  text: string;
  /** The command's leading `cd` to a relative path, such as `cd web && `. It is empty if there is none. */
  folder: string;
  /** The program and its subcommands, such as `npm run lint`. */
  tool: string;
  /** The step without its environment variables. Options are kept only if they narrow what the step runs. */
  normalized: string;
  /** Whether the step builds, tests or lints. */
  isCheck: boolean;
  /** How much of the project the step runs on, as a value of `SCOPE`. */
  scope: number;
}

/** How much of the project a step runs on. A higher number is a wider scope. */
const SCOPE = { fewTests: 0, somePaths: 1, wholeProject: 2 };
/** Variables and wrappers before the program, such as `CI=1 timeout 60 `. */
const COMMAND_PREFIX = /^(?:(?:env|time|timeout \S+|\w+=(?:"[^"]*"|'[^']*'|\S*)) )+/;
/** A word that can be a subcommand or a task's name, such as `run` or `test:unit`. */
const SUBCOMMAND = /^[a-z][\w:-]*$/i;
const MAX_TOOL_WORDS = 3;
/** A last argument that means the whole project: ` .`, or Go's ` ./...`. */
const WHOLE_PROJECT_ARGUMENT = / \.(?:\/\.\.\.)?$/;
/** A leading change of folder, such as `cd web && ` and `cd /home/ann/shop; `. */
const RELATIVE_CD = /^cd [\w.][\w./-]* && /;
const ABSOLUTE_CD = /^cd \/[^\s;]+(?: &&|;|\n)\s*/;
/** An option that selects a few tests, or that keeps the tests from running. */
const NARROWING_OPTION =
  /^(?:-run|-k|-t|--(?:grep|filter|testNamePattern|ignore|deselect|skip|doc|lib|list|collect-only|co|no-run|dry-run))(?:=|$)/;
/** A single test or test file, such as `tests/a.py::test_b`, `a.spec.ts` or `test_a.py`. */
const TEST_FILE = /::|[._](?:test|spec)\.\w+$|\btest_\w+\.py$/;
/** A program that is a check whatever its arguments are. */
const CHECKING_PROGRAM =
  /^(?:\S*\/)?(?:pytest|tox|tsc|jest|vitest|eslint|mypy|ruff|rspec|phpunit|ctest|[\w-]*lint)$/;
/** A build tool with no target, or with a target that builds everything. */
const BUILD_TOOL = /^(?:\S*\/)?(?:make|ninja|gradlew?|mvnw?)(?: all| verify| package| assemble)?$/;
/** A word that names a check, alone or in a longer name such as `test:unit` or `./run-tests.sh`. */
const CHECKING_WORD =
  /(?:^|[:/_-])(?:tests?|build|lint|check|vet|clippy|typecheck|compile|pytest|unittest|tsc|jest|vitest|eslint|mypy|ruff)(?:$|[:._-])/;
/** A program that is never a check, even with an argument such as `test`. The list includes the shell's own
 *  `test` command. */
const NON_CHECKING_PROGRAM =
  /^(?:git|gh|test|if|for|while|mkdir|rm|mv|cp|touch|chmod|which|command|type|curl|kill|pkill|diff|awk|#.*)$/;
/** An argument that shows another purpose than checking, as in `pytest --version` or `npm install eslint`. */
const NON_CHECKING_ARGUMENT =
  /[ :](?:--help|--version|version|(?:un)?install|add|remove|show|clean|deploy|publish|release)(?:[ :-]|$)/;
/** A task that runs all of the project's tests, linters or builds, such as `make test` or `npm run lint`. */
const GENERAL_TASK = /^(?:make|just|mise|task|npm|pnpm|yarn|bun) (?:run )?(test|lint|build)(?::ci|:all)?$/;
const MAX_CHECK_CHARACTERS = 160;

function readStep(text: string, folder: string): Step {
  const words = text.replace(COMMAND_PREFIX, "").split(" ");
  const [program = "", ...args] = words;
  const end = args.findIndex((word) => word !== "-m" && !SUBCOMMAND.test(word));
  const toolWords = [program, ...args.slice(0, end < 0 ? undefined : end)].slice(0, MAX_TOOL_WORDS);
  const tool = toolWords.join(" ");
  const looksLikeCheck =
    CHECKING_PROGRAM.test(program) ||
    BUILD_TOOL.test(tool) ||
    toolWords.some((word) => CHECKING_WORD.test(word));
  const isCheck = looksLikeCheck && !NON_CHECKING_PROGRAM.test(program) && !NON_CHECKING_ARGUMENT.test(text);
  const normalized = words
    .filter((word) => word === "-m" || !word.startsWith("-") || NARROWING_OPTION.test(word))
    .join(" ");
  let scope = SCOPE.somePaths;
  if (words.some((word) => NARROWING_OPTION.test(word) || TEST_FILE.test(word))) scope = SCOPE.fewTests;
  else if (normalized.replace(WHOLE_PROJECT_ARGUMENT, "") === tool) scope = SCOPE.wholeProject;
  return { text, folder, tool, normalized, isCheck, scope };
}

const stepCache = new WeakMap<AnyAction, Step[]>();

function stepsOf(action: AnyAction): Step[] {
  const { command = "" } = action;
  const folder = RELATIVE_CD.exec(command)?.[0] ?? "";
  const steps = stepCache.get(action) ?? commandSteps(command).map((text) => readStep(text, folder));
  stepCache.set(action, steps);
  return steps;
}

/** Returns whether the action ran a shell command that is not read-only and that the user did not stop. */
export function ranCommand({ kind, only_inspects, results }: AnyAction): boolean {
  return kind === "command" && !only_inspects && !results.some(({ refusal }) => refusal);
}

export function runsCheck(action: AnyAction): boolean {
  return stepsOf(action).some(({ isCheck }) => isCheck);
}

/** Returns the command on one line, without the `cd /path/to/project` that agents often put before it. */
export function shortCommand({ command = "" }: AnyAction, characters: number): string {
  // The command may be a long script. Four times the length leaves room for the `cd` and for whitespace.
  const start = command.slice(0, 4 * characters);
  return clip(oneLine(start.replace(ABSOLUTE_CD, "")), characters);
}

/** Follows the later actions until every step of a failed command has succeeded, and returns the action in
 *  which the last of those steps succeeded. If the failed command has checks among its steps, only the checks
 *  need to succeed. */
export function passedLater<Each extends AnyAction>(failure: Each, later: readonly Each[]): Each | undefined {
  let unresolved = stepsOf(failure).filter(({ isCheck }) => isCheck || !runsCheck(failure));
  return later.find((action) => {
    if (action.failed !== false || !ranCommand(action)) return false;
    unresolved = unresolved.filter((failed) => !stepsOf(action).some((passed) => covers(passed, failed)));
    return unresolved.length === 0;
  });
}

/** Returns whether the success of the step `passed` shows that the step `failed` is fixed. That is so if they
 *  differ only in options, or if `passed` ran a whole suite of which `failed` ran a part. */
function covers(passed: Step, failed: Step): boolean {
  // An agent's shell may stay in the folder of an earlier `cd`, so a step without a `cd` can be in any
  // folder.
  if (passed.folder && failed.folder && passed.folder !== failed.folder) return false;
  if (passed.isCheck !== failed.isCheck) return false;
  if (passed.normalized === failed.normalized) return true;
  if (!passed.isCheck || passed.scope < SCOPE.wholeProject) return false;
  const purpose = GENERAL_TASK.exec(passed.tool)?.[1];
  return (
    passed.tool === failed.tool ||
    (purpose !== undefined && failed.tool.includes(purpose) && failed.scope < SCOPE.wholeProject)
  );
}

/** Returns one successful check command for each tool and folder, the most used first. The command with the
 *  widest scope is chosen, and among those the latest. */
export function passingChecks(actions: readonly AnyAction[]): string[] {
  const byTool = new Map<string, { step: Step; uses: number }>();
  const passed = actions.filter((action) => action.failed === false && ranCommand(action)).flatMap(stepsOf);
  for (const step of passed) {
    if (!step.isCheck || step.text.length > MAX_CHECK_CHARACTERS || step.text.includes("\n")) continue;
    const previous = byTool.get(step.folder + step.tool);
    const kept = previous && previous.step.scope > step.scope ? previous.step : step;
    byTool.set(step.folder + step.tool, { step: kept, uses: (previous?.uses ?? 0) + 1 });
  }
  return [...byTool.values()].sort((a, b) => b.uses - a.uses).map(({ step }) => step.folder + step.text);
}
