import { expect, test } from "vitest";
import { passingChecks } from "../../src/turns/commands.js";
import { openFailure, stateLines } from "../../src/turns/state.js";
import { openTodos } from "../../src/turns/todos.js";
import { errorText } from "../../src/turns/turns.js";
import { edited, flakyUploadTurn, ran, request, used } from "../support/coding.js";
import { turnsOf } from "../support/messages.js";

const failed = (command) => ran(command, "Exit code 1\nerror: no");
const passed = (command) => ran(command, "ok");
const turns = (...steps) => turnsOf([request("Go on."), ...steps.flat()]);
const actions = (...steps) => turns(...steps)[0].actions;

test.each([
  ["the same command", "make test", "make test 2>&1 | tail -5"],
  ["the same with a variable", "go test ./...", "GOFLAGS=-mod=mod go test ./..."],
  ["the whole suite", "pytest tests/test_lease.py", "pytest -q"],
  ["the whole suite through a task runner", "go test ./store -run Upload", "mise run test"],
])("a failure is closed when %s passes", (_, failure, success) => {
  expect(openFailure(turns(failed(failure), passed(success)))).toBeUndefined();
});

test.each([
  ["another package", "go test ./store", "go test ./web"],
  ["one test of the suite", "go test ./...", "go test ./... -run Upload"],
  ["another suite", "npm run test:e2e", "npm run test:unit"],
  ["the linter", "npm test", "npm run lint"],
  ["the same command in another folder", "cd api && npm test", "cd web && npm test"],
  ["a run that only lists the tests", "pytest", "pytest --collect-only -q"],
  ["a run that leaves some out", "pytest", "pytest --ignore=tests/slow"],
  ["a question for its version", "pytest", "pytest --version"],
  ["a script for other tests", "npx playwright test e2e/login.spec.ts", "npm run test:unit"],
])("a failure stays open when %s passes", (_, failure, success) => {
  expect(openFailure(turns(failed(failure), passed(success))).command).toBe(failure);
});

test("a search that finds nothing is no failure, and nor is a slip that the agent has left behind", () => {
  expect(openFailure(turns(failed("grep -r lease .")))).toBeUndefined();
  expect(
    openFailure(turns(failed("git chekout x"), passed("git checkout x"), passed("make"), passed("git push"))),
  ).toBeUndefined();
});

test("checks are listed as they last succeeded, a whole suite before a later part of it", () => {
  const checks = passingChecks(
    actions(
      passed("npm test"),
      passed("cd /code/kiln && TZ=UTC npm test 2>&1 | tail -20"),
      passed("npm test -- test/lease.test.ts"),
      failed("npm run build"),
      passed("cd web && npm run lint"),
      passed("git commit -m 'test the build'"),
      passed("npm install vitest"),
      passed("make deploy && make clean && npm run build:deploy-prod && pip uninstall pytest"),
    ),
  );
  expect(checks).toEqual(["TZ=UTC npm test", "cd web && npm run lint"]);
});

test.each([
  [
    "TodoWrite",
    {
      todos: [
        { content: "A", status: "completed" },
        { content: "B", status: "pending" },
      ],
    },
  ],
  [
    "update_plan",
    {
      plan: [
        { step: "A", status: "completed" },
        { step: "B", status: "pending" },
      ],
    },
  ],
  [
    "write_todos",
    {
      todos: [
        { description: "A", status: "cancelled" },
        { description: "B", status: "pending" },
      ],
    },
  ],
])("the open items of %s are read", (name, input) => {
  expect(openTodos(actions(used(name, input, "Done")))).toEqual([{ text: "B", status: "pending" }]);
});

test("tasks that are created and updated one at a time are followed by their numbers", () => {
  const steps = [
    used("TaskCreate", { subject: "A" }, "Task #7 created successfully: A"),
    used("TaskCreate", { subject: "B" }, "Task #8 created successfully: B"),
    used("TaskUpdate", { taskId: "7", status: "completed" }, "Updated task #7 status"),
    used("TaskUpdate", { taskId: "8", status: "in_progress" }, "Updated task #8 status"),
    used("TodoWrite", "not JSON", "Error"),
  ];
  expect(openTodos(actions(...steps))).toEqual([{ text: "B", status: "in_progress" }]);
});

test("files that were changed after the last commit are named", () => {
  const lines = stateLines(
    turnsOf([...flakyUploadTurn(), ...edited("/code/kiln/retry.go")]),
    null,
    "/code/kiln",
  );
  expect(lines).toContain("changed since the agent's last commit: retry.go");
});

test.each([
  ['git add -A && git commit -qm "Renew it"', "", ""],
  [
    "git commit -q -m \"$(cat <<'EOF'\nRenew it\n\nBecause.\nEOF\n)\" && git log --oneline -1",
    "9f8e7d6 Renew it",
    "9f8e7d6",
  ],
  ["git commit --quiet -F - <<'EOF'\nRenew it\nEOF", "", ""],
])("a quiet commit is read from its command: %j", (command, output, hash) => {
  expect(actions(ran(command, output))[0].commits).toEqual([{ hash, subject: "Renew it", branch: null }]);
});

test("a quiet commit that failed is none", () => {
  expect(actions(failed('git commit -qm "Renew it"'))[0].commits).toEqual([]);
});

test("in a test's long log, the error is the line that says so", () => {
  const logged = Array.from(
    { length: 30 },
    (_, step) => `    run_test.go:${step}: Step ${step} of the plan is under way now`,
  );
  const output = ["Exit code 1", ...logged, "    run_test.go:99: the ids should differ"].join("\n");
  expect(errorText(actions(ran("go test -v", output))[0]).trim()).toBe(
    "run_test.go:99: the ids should differ",
  );
});

test("a linter's finding is an error after a task runner's prefix too", () => {
  const output = "Exit code 1\n[lint:go] store/a.go:6:3: value is never used\n[lint:go] 1 issues";
  expect(errorText(actions(ran("mise run lint", output))[0])).toContain("value is never used");
});

test.each([
  " FAIL  test/a.test.ts",
  "      Tests  1 failed | 3 passed",
  "src/a.ts(3,7): error TS2322: wrong type",
  "===== 2 failed, 3 passed in 0.4s =====",
  "src/a.py:3: error: wrong type",
  "test result: FAILED. 1 passed",
  "Found 1 error.",
])("behind a pipe, %j is a failure", (output) => {
  expect(actions(ran("make check | tail", output))[0].failed).toBe(true);
});

test("behind a pipe, a count of no failures is none", () => {
  expect(actions(ran("make check | tail", "Tests: 0 failed, 12 passed\nFound 0 errors."))[0].failed).toBe(
    false,
  );
});

test("a commit in a scratch repository is not the project's", () => {
  const [turn] = turns(
    ran("cd /tmp/try && git init && git commit --allow-empty -m init", "[main (root-commit) 5dffb3a] init"),
  );
  expect(turn.actions[0].commits).toEqual([]);
  expect(turn.branches).toEqual([]);
});

test("a commit of named files leaves the others uncommitted", () => {
  const steps = [
    edited("/code/kiln/a/b.py"),
    edited("/code/kiln/c.py"),
    ran("git add a/ && git commit -m B", "[main 5dffb3a] B"),
  ];
  expect(stateLines(turns(...steps), null, "/code/kiln")).toEqual([
    "changed since the agent's last commit: c.py",
  ]);
});
