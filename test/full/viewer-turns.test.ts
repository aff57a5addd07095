import { describe, expect, test } from "vitest";
import { openPage, startViewer } from "../support/browser.js";
import {
  docsTurn,
  EXPLANATION,
  edited,
  flakyUploadTurn,
  LOCK_ERROR,
  OUTCOME,
  ran,
  read,
  reply,
  request,
  used,
} from "../support/coding.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect } from "../support/server.js";

const REFUSAL =
  "The user doesn't want to proceed with this tool use. To tell you how to proceed, the user said:\n";

/** Records the messages, and opens their transcript. */
async function openTranscript(messages, pageOptions = {}) {
  const { call, home } = await connect();
  const turn = { conversation_id: "work", project: "/code/kiln", branch: "fix/upload", messages };
  const { message_ids: ids } = await call("record_turn", turn);
  const page = await openPage(await startViewer(home), pageOptions);
  page.setDefaultTimeout(20_000);
  await page.locator("a.entry").click();
  await page.locator("article[aria-current=true]").waitFor();
  return { page, call, ids };
}

const visit = (page, address) => page.goto(`${page.url().split("#")[0]}#/${address}`);
const unfold = (details) => details.locator("> summary").press("Enter");

/** The texts of the elements, once there is one. */
async function texts(page, selector) {
  await page.locator(selector).first().waitFor();
  return page.locator(selector).allTextContents();
}

describe("a turn", () => {
  test("shows what was said, with one line for each run of calls", async () => {
    const { page } = await openTranscript(flakyUploadTurn());
    const steps = await texts(page, ".turn :is(.typed, .markdown, .run-summary)");
    expect(steps).toEqual([
      "The nightly upload job is flaky. Find out why.",
      "read upload.go · ran 2 commands: go test ./store -run Upload; git log --oneline -3",
      EXPLANATION,
      expect.stringMatching(/^changed upload\.go · ran 2 commands: go test/),
      OUTCOME,
    ]);
    expect(await texts(page, ".run .tag")).toEqual(["1 failed", "commit 9f8e7d6"]);
    expect(await texts(page, ".outcome .markdown")).toEqual([OUTCOME]);
    expect(await texts(page, ".request .branch")).toEqual(["fix/upload"]);
  });

  test("opens a run to its calls and their errors, and a call to its output", async () => {
    const { page } = await openTranscript(flakyUploadTurn());
    await unfold(page.locator(".run").first());
    expect(await texts(page, ".call b")).toEqual(["Read", "Bash", "Bash"]);
    expect(await page.locator(".call .error").textContent()).toContain(LOCK_ERROR);
    expect(await page.locator(".output").count()).toBe(0);

    await unfold(page.locator(".call > details").last());
    expect(await texts(page, ".output")).toEqual(["1a2b3c4 Tidy up"]);
  });

  test("keeps in sight what the user typed through a tool", async () => {
    const { page } = await openTranscript([
      request("Clean up."),
      ...ran("rm -r build", `${REFUSAL}keep __pycache__`),
      ...used("AskUserQuestion", { questions: [] }, '"Which folder?"="tmp"'),
    ]);
    expect(await texts(page, ".refusal .typed")).toEqual(["keep __pycache__"]);
    expect(await texts(page, ".answer .typed")).toEqual(['"Which folder?"="tmp"']);
    expect(await texts(page, ".run .tag")).toEqual(["stopped"]);
  });

  test("is reached by its id", async () => {
    const first = flakyUploadTurn();
    const { page, ids } = await openTranscript([...first, ...docsTurn()]);
    await visit(page, `item/${ids.at(-1).replace("msg_", "turn_")}`);
    await page.locator(`[aria-current=true][data-position="${first.length}"]`).waitFor();
  });
});

describe("a message", () => {
  test("is marked once at its address, whatever its kind", async () => {
    const [both, firstResult] = read("/code/kiln/a.go");
    const [second, secondResult] = read("/code/kiln/b.go");
    const [unansweredWait] = used("write_stdin", { session_id: 7 }, "");
    const messages = [
      { role: "system", content: "Be brief." },
      request("Build it."),
      { ...both, tool_calls: [...both.tool_calls, ...second.tool_calls] },
      firstResult,
      secondResult,
      ...used("exec_command", { cmd: "make" }, "Process running with session ID 7\nOutput:\n", "Building."),
      ...used("write_stdin", { session_id: 7 }, "Process running with session ID 7\nOutput:\nlinking"),
      unansweredWait,
      { role: "tool", tool_call_id: "lost", content: "A result without its call" },
      ...ran("make install", `${REFUSAL}not yet`),
      reply("Built."),
    ];
    const { page, ids } = await openTranscript(messages);
    for (const [position, id] of ids.entries()) {
      await visit(page, `item/${id}`);
      await page.locator(`[aria-current=true][data-position="${position}"]:focus`).waitFor();
      expect(await page.locator("[aria-current=true]").count(), `message ${position}`).toBe(1);
    }
  });

  test("inside a folded run is opened by a search hit, and can be forgotten", async () => {
    const reads = Array.from({ length: 80 }, (_, index) => read(`/code/kiln/${index}.go`)).flat();
    const { page, call } = await openTranscript([request("Look around."), ...reads, ...ran("ls", "quince")]);
    await page.getByRole("searchbox").fill("quince");
    await page.locator(".hit").click();
    const target = page.locator(".run [aria-current=true]");
    expect(await target.locator(".output").textContent()).toBe("quince");
    expect((await target.boundingBox()).y).toBeLessThan(page.viewportSize().height);

    await target.hover();
    await target.getByRole("button", { name: "Forget this message" }).click();
    await page.getByRole("button", { name: "Forget for good" }).click();
    await page.locator(".output", { hasText: "quince" }).waitFor({ state: "detached" });
    expect((await call("archive_search", { query: "quince" })).results).toEqual([]);
  });
});

describe("a long transcript", () => {
  const work = (count) =>
    Array.from({ length: count }, (_, index) => ran("make", "ok", `Step ${index}.`)).flat();

  test("does not divide a run of calls between pages", async () => {
    const calls = Array.from({ length: 150 }, () => ran("make", "ok")).flat();
    const { page } = await openTranscript([request("Build."), ...calls, reply("Built.")]);
    expect(await texts(page, ".run-summary")).toEqual([expect.stringContaining("ran 150 commands")]);
  });

  test("pages through one endless turn without a gap or a repeat", async () => {
    const { page } = await openTranscript([request("Build."), ...work(1500)]);
    await page.getByRole("link", { name: "Last" }).click();
    await page.getByText("Step 1499.").waitFor();
    while ((await page.getByText("Step 800.").count()) === 0) await page.evaluate(() => scrollTo(0, 0));
    const numbers = (await texts(page, ".prose .markdown")).map((text) => Number(/\d+/.exec(text)[0]));
    expect(numbers).toEqual(numbers.map((_, index) => numbers[0] + index));
    expect(numbers.length).toBeLessThan(800);
  });
});

describe("an edit", () => {
  async function openEdit(name, input, output = "Done", pageOptions = {}) {
    const { page } = await openTranscript([request("Edit."), ...used(name, input, output)], pageOptions);
    await unfold(page.locator(".run"));
    await page.locator(".diff").first().waitFor();
    return page;
  }
  const patch = "*** Begin Patch\n*** Update File: a.py\n@@\n keep\n-<b>old\n+<b>new\n*** End Patch";

  test.each([
    ["Edit", { file_path: "/code/kiln/a.py", old_string: "keep\n<b>old", new_string: "keep\n<b>new" }],
    ["apply_patch", patch],
    ["exec", `await tools.apply_patch(${JSON.stringify(patch)});`],
  ])("by %s is a diff", async (name, input) => {
    const page = await openEdit(name, input);
    expect(await texts(page, ".diff .path")).toEqual(["a.py"]);
    expect(await texts(page, ".diff .same")).toEqual(["keep"]);
    expect(await texts(page, ".diff del")).toEqual(["<b>old"]);
    expect(await texts(page, ".diff ins")).toEqual(["<b>new"]);
  });

  test("that failed says that it was not applied", async () => {
    const page = await openEdit("apply_patch", patch, "apply_patch verification failed: no such line");
    expect(await texts(page, ".diff .tag")).toEqual(["not applied"]);
  });

  test("that is long shows the rest on request, and fits a phone", async () => {
    const content = `${"wide ".repeat(40)}\n`.repeat(300);
    const phone = { viewport: { width: 375, height: 700 } };
    const page = await openEdit("Write", { file_path: "/code/kiln/a.txt", content }, "Done", phone);
    await page.getByRole("button", { name: "Show 100 more lines" }).click();
    await page.locator(".diff ins").nth(299).waitFor();
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
  });
});

describe("a path", () => {
  test("leads to the turns that changed or read that file, and to their diffs", async () => {
    const { page, call } = await openTranscript([...flakyUploadTurn(), ...docsTurn()]);
    const elsewhere = [request("Another project."), ...edited("store/upload.go")];
    await call("record_turn", { conversation_id: "other", project: "/code/loom", messages: elsewhere });
    await page.locator(".run .path").first().click();
    await page.reload();
    expect(await texts(page, "h1")).toEqual(["store/upload.go"]);
    expect(await texts(page, ".file-turn .entry > b")).toEqual([
      "Describe the storage layout for newcomers.",
      "The nightly upload job is flaky. Find out why.",
    ]);

    await page.getByLabel("turns").selectOption("changed");
    await page.getByText("Describe the storage").waitFor({ state: "detached" });
    await page.getByText("Changes", { exact: true }).click();
    expect(await texts(page, ".diff ins")).toEqual(["b"]);

    await page.getByRole("link", { name: "Look in all projects" }).click();
    await page.getByText("Another project.").click();
    expect(await texts(page, "[aria-current=true] .typed")).toEqual(["Another project."]);
  });

  test("in what was said is a link if it has a history", async () => {
    const { page } = await openTranscript([
      request("Why is pkg/__init__.py slow? See unknown.py."),
      ...read("/code/kiln/pkg/__init__.py"),
      reply("`os.path` is in `__init__.py:3`, in pkg/__init__.py, and [here](/code/kiln/pkg/__init__.py:9)."),
    ]);
    expect(await texts(page, ".request .path")).toEqual(["pkg/__init__.py"]);
    expect(await texts(page, ".outcome .path")).toEqual(["__init__.py", "pkg/__init__.py", "here"]);
  });

  test("that no turn used has an empty history", async () => {
    const { page } = await openTranscript(docsTurn());
    await visit(page, "history?path=nowhere.go");
    await page.getByText("No turn changed or read this file").waitFor();
  });
});

test("session rows and search hits show the agent and the branch", async () => {
  const record = {
    type: "user",
    sessionId: "session",
    uuid: "1",
    parentUuid: null,
    cwd: "/code/kiln",
    gitBranch: "fix/upload",
    timestamp: "2025-06-02T09:00:00Z",
    message: request("Mend the upload."),
  };
  const home = newHome();
  await cli(home, "import", write(`${scratch()}/session.jsonl`, `${JSON.stringify(record)}\n`));
  const page = await openPage(await startViewer(home));
  expect(await texts(page, ".entry :is(.agent, .branch)")).toEqual(["Claude Code", "fix/upload"]);
  await page.getByRole("searchbox").fill("upload");
  expect(await texts(page, ".hit :is(.agent, .branch)")).toEqual(["Claude Code", "fix/upload"]);
});

describe("text", () => {
  const TYPED = "Is __init__.py 2*3*4?\n# one\n    - **two**  `C:\\_x`";

  /** As it is rendered, so that white space which the styles collapse is missed. */
  const rendered = (page, selector) => page.locator(selector).first().innerText();

  test("that a user typed is shown as typed in every view", async () => {
    const { page, call } = await openTranscript([request(TYPED), reply("Yes.")]);
    await call("remember", { content: TYPED });
    expect(await rendered(page, ".request .typed"), "transcript").toBe(TYPED);
    expect(await rendered(page, "h1"), "title").toContain("Is __init__.py 2*3*4?");
    await visit(page, "conversation/work/next");
    expect(await rendered(page, ".sent:has(> .note:text-is('user')) pre"), "next turn").toContain(TYPED);
    await visit(page, "search?q=__init__.py&kind=message");
    expect(await rendered(page, ".passage"), "hit").toBe(TYPED);
    await visit(page, "facts");
    expect(await rendered(page, ".fact > p"), "fact").toBe(TYPED);
  });

  test("of a summary, and of the messages beneath it, is shown as written", async () => {
    const turns = Array.from({ length: 12 }, () => [request(TYPED), reply("It is. ".repeat(80))]).flat();
    const { page, call } = await openTranscript(turns);
    const { summary_ids } = await call("compact", { conversation_id: "work", strategy: "aggressive" });
    const { content } = await call("expand", { id: summary_ids[0] });
    await visit(page, "conversation/work/summaries");
    await page.reload();
    await unfold(page.locator(".node").first());
    expect(await rendered(page, ".node > .verbatim")).toBe(content);
    await unfold(page.locator(".beneath"));
    expect(await rendered(page, ".node .typed")).toBe(TYPED);
  });

  test("that is code survives an assistant's Markdown", async () => {
    const code = [
      "Open __init__.py and call __main__ there.",
      "So 2*3*4 is 24, and 2**3**2 is 512.",
      "Match src/*.ts and lib/*.ts here.",
      "Match src/**/a/**/b here.",
      "Set ~/bin:~/lib first.",
      "Read C:\\Users\\.config and \\\\server too.",
      "Call handlers[name](event) with a_b_c.",
    ];
    const { page } = await openTranscript([request("Explain."), reply(code.join("\n\n"))]);
    expect(await texts(page, ".markdown p")).toEqual(code);
  });

  test("that an assistant emphasized is emphasized", async () => {
    const said = "**Note**: *one*, _two_ (**three**/**four**), ~~five~~ and 这是**六**个. ***Seven***.";
    const { page } = await openTranscript([request("Explain."), reply(said)]);
    expect(await texts(page, ".markdown p")).toEqual([
      "Note: one, two (three/four), five and 这是六个. Seven.",
    ]);
  });
});
