import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { openPage, startViewer } from "../support/browser.js";
import { serve } from "../support/http.js";
import { simulate } from "../support/mesh.js";
import { data } from "../support/outside.js";
import { newHome } from "../support/scratch.js";
import { cli, connect, startHttp } from "../support/server.js";

const press = (page, name) => page.getByRole("button", { name, exact: true }).first().click();
const follow = (page, name) => page.getByRole("link", { name, exact: true }).first().click();
const sees = (page, text) => page.getByText(text).first().waitFor();

test("on imported transcripts: search, open, expand a summary, preview and forget", async () => {
  const home = newHome();
  await cli(home, "import", data("transcripts"));
  const { call } = await connect({ home });
  const files = JSON.parse(readFileSync(data("transcripts/expected.json"), "utf8"));
  const [phrase] = files.find((it) => /claude-code.*long/.test(JSON.stringify(it))).phrases;
  const [{ conversation_id, id }] = (await call("archive_search", { query: phrase, mode: "exact" })).results;
  const page = await openPage(await startViewer(home));
  await sees(page, /messages in \d+ sessions/);
  expect(page.url()).not.toContain("token");

  await page.keyboard.press("/");
  await page.keyboard.type(`"${phrase}"`);
  await page.locator(`[aria-busy=false] a[href$="${id}"] mark`).first().waitFor();
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  const target = page.locator("article[aria-current=true]");
  await target.waitFor();
  await page.reload();
  expect(await target.innerText()).toContain(phrase);
  expect((await target.boundingBox()).y).toBeLessThan(page.viewportSize().height);
  expect(await page.locator(".run:not([open])").count()).toBeGreaterThan(0);

  await follow(page, "Next turn");
  await page.getByLabel("Budget in tokens").fill("3000");
  await sees(page, /^[12],\d+ tokens would be sent/);
  const shown = await page.locator(".sent > div > pre").allTextContents();
  expect((await call("status", { conversation_id })).conversation.version).toBe(0);

  await follow(page, "Summaries");
  await press(page, "Summarize now");
  await page.locator(".node > summary").first().click();
  while ((await page.locator(".node .message").count()) === 0) {
    await page.locator(".beneath:not([open]) > summary").click();
    await page.locator(".beneath[open]").last().locator(".node > summary, .message").first().click();
    await page.locator(".beneath:not([open]), .node .message").first().waitFor();
  }
  expect(await page.locator(".node .message").first().getAttribute("data-position")).toBe("0");
  await follow(page, "Context size");
  await page.locator("circle.compaction").waitFor();
  const { messages } = await call("context_for_next_turn", { conversation_id, max_tokens: 3000 });
  expect(shown[0]).toContain("sum_");
  expect(shown.at(-1)).toBe(messages.findLast(({ content }) => content).content);

  await page.goto(`${page.url().split("#")[0]}#/item/${id}`);
  await target.getByRole("button", { name: "Forget this message" }).press("Enter");
  await sees(page, /This erases 1 message/);
  await press(page, "Forget for good");
  await page.locator(`a[href$="${id}"]`).waitFor({ state: "detached" });
  expect(JSON.stringify(await call("archive_search", { query: phrase, mode: "exact" }))).not.toContain(id);
});

test("markup and script stay text in every view", async () => {
  const attack =
    '<script>document.title="run"</script><img src="/stolen" onerror="document.title=`run`">\n\n' +
    "<style>body{display:none}</style>\n\n[click](javascript:alert(1)) ![](http://127.0.0.1:9/pixel) **bold** `<b>`";
  const { call, home } = await connect();
  const calls = [
    { id: "1", type: "function", function: { name: "<i>run</i>", arguments: JSON.stringify({ attack }) } },
  ];
  await call("record_turn", {
    conversation_id: "<u>a/b?c#d%</u>",
    project: "<s>project</s>",
    messages: [
      { role: "user", content: attack },
      { role: "assistant", content: `${"> ".repeat(5000)}deep`, tool_calls: calls },
      { role: "tool", tool_call_id: "1", content: attack },
      { role: "assistant", content: attack },
    ],
  });
  await call("remember", { content: attack });
  await call("handle_file", { name: "<svg onload=alert(1)>.md", content: attack });
  const page = await openPage(await startViewer(home));
  const expectInert = async () => {
    await sees(page, /<script>document/);
    expect(await page.locator("main :is(script, img, style, svg, i, u, s, a[href^=java])").count()).toBe(0);
    expect(await page.title()).not.toBe("run");
  };
  await expectInert();
  await page.locator("a.entry").click();
  await page.locator(".run > summary").press("Enter");
  await page.locator(".output").waitFor();
  await expectInert();
  expect(await page.locator(".markdown strong").innerText()).toBe("bold");
  await follow(page, "Next turn");
  await expectInert();
  await follow(page, "Facts");
  await expectInert();
  await follow(page, "Files");
  await page.locator("a.entry").click();
  await page.getByText("The whole text").click();
  await expectInert();
  await page.getByRole("searchbox").fill("stolen onerror");
  await page.locator("mark").first().waitFor();
  await expectInert();
});

test("a long transcript loads as it is scrolled, with few messages on the page, on a phone too", async () => {
  const { call, home } = await connect();
  const messages = Array.from({ length: 10_000 }, (_, index) => ({
    role: index % 2 ? "assistant" : "user",
    content: `Line ${index} ${"wide".repeat(40)}`,
  }));
  await call("record_turn", { messages });
  const page = await openPage(await startViewer(home), {
    viewport: { width: 375, height: 700 },
    colorScheme: "dark",
  });
  await page.locator("a.entry").click();
  await follow(page, "Last");
  await sees(page, "Line 9999 ");
  while ((await page.getByText("Line 9600 ").count()) === 0) await page.evaluate(() => scrollTo(0, 0));
  const positions = await page
    .locator(".message")
    .evaluateAll((all) => all.map((it) => Number(it.dataset.position)));
  expect(positions).toEqual(Array.from({ length: 200 }, (_, index) => positions[0] + index));
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
});

test("an empty memory says how to fill it; a document is summarized; a fact is traced, corrected and forgotten", async () => {
  const { call, home } = await connect();
  const page = await openPage(await startViewer(home));
  await sees(page, "carryover import");

  await follow(page, "Files");
  await page.getByLabel("A document's text").fill("# Herons\n\nThey nest by the weir in March.");
  await press(page, "Summarize");
  await sees(page, "Herons");
  await follow(page, "Files");
  await sees(page, "Pasted text");
  await page.evaluate(() => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File(["bird,count\nheron,3\nswan,9\n"], "birds.csv"));
    dispatchEvent(new DragEvent("drop", { dataTransfer }));
  });
  await sees(page, /2 rows/);

  await call("record_turn", { user_message: "Hello. I prefer tea." });
  await follow(page, "Facts");
  await page.getByText("Sources").click();
  await sees(page, "Hello. I prefer tea.");
  await press(page, "Correct");
  await page.getByLabel("The corrected fact").fill("I prefer cocoa.");
  await press(page, "Save");
  await sees(page, "stored on request");
  expect(await page.locator(".fact > p").allInnerTexts()).toEqual(["I prefer cocoa."]);
  await press(page, "Forget this fact");
  await press(page, "Forget for good");
  await sees(page, "No facts here");
});

test("a project's period is forgotten once the viewer has shown what would go", async () => {
  const { call, home } = await connect();
  const record = (project, timestamp, user_message) =>
    call("record_turn", { conversation_id: user_message, project, timestamp, user_message });
  await record("/code/kiln", "2025-01-10", "Old glaze");
  await record("/code/kiln", "2025-03-10", "New glaze");
  await record("/code/orchard", "2025-01-10", "Old pears");
  const page = await openPage(await startViewer(home));
  await press(page, "Forget many…");
  expect(await page.getByRole("button", { name: "Forget for good" }).isDisabled()).toBe(true);
  await page.getByLabel("Project to forget").selectOption("/code/kiln");
  await sees(page, /This erases 2 messages/);
  await page.getByLabel("Before").fill("2025-02-01");
  await sees(page, /This erases 1 message\./);
  await press(page, "Forget for good");
  await page.getByText("Old glaze").last().waitFor({ state: "detached" });
  await sees(page, "Old pears");
  expect(await page.locator("a.entry b").allInnerTexts()).toEqual(["New glaze", "Old pears"]);
});

test("the mesh's nodes, messages and delivery states are shown", async () => {
  const { radio, url } = await simulate();
  const { call, home } = await connect({ home: newHome({ mesh: { url } }) });
  await call("mesh_send", { to: "!a1b2c3d4", text: "Is the pass open?", wait_seconds: 30 });
  radio.say("Snow above the hut.");
  const page = await openPage(await startViewer(home));
  await follow(page, "Mesh");
  for (const text of ["!a1b2c3d4", "Is the pass open?", "delivered", "Snow above the hut."])
    await sees(page, text);
  expect(await page.locator("article").count()).toBe(2);
});

test("the server's viewer wants a token, shows its space alone, and lets a read-only one change nothing", async () => {
  const { call, home } = await connect();
  const { message_ids } = await call("record_turn", { user_message: "The owner's secret plan." });
  const { url } = await startHttp(home);
  const create = async (...flags) => (await cli(home, "token", "create", ...flags)).stdout.trim();
  const reader = await create("--read-only");
  const stranger = await create("--space", "other");
  const page = await openPage(url.replace("/mcp", "/"), { expected: /status of 401/ });
  await page.getByLabel("Token").fill("wrong");
  await press(page, "Open");
  await sees(page, "unknown, expired or revoked");
  await page.getByLabel("Token").fill(reader);
  await press(page, "Open");
  await page.locator("a.entry").click();
  await page.locator(".message").waitFor();
  expect(await page.getByRole("button", { name: /Forget/ }).count()).toBe(0);

  const post = async (name, token, body) => {
    const headers = { "content-type": "application/json", authorization: `Bearer ${token}` };
    return (
      await fetch(url.replace("/mcp", `/api/${name}`), {
        method: "POST",
        headers,
        body: JSON.stringify(body),
      })
    ).status;
  };
  const [id] = message_ids;
  expect(await post("locate", reader, { id })).toBe(200);
  expect(await post("forget", reader, { id })).toBe(403);
  for (const name of ["locate", "expand", "forget"]) expect(await post(name, stranger, { id })).toBe(404);
  for (const name of ["outline", "chart"]) expect(await post(name, stranger, { id: "default" })).toBe(404);
  expect(await post("transcript", stranger, { id: "default", start: 0, count: 1 })).toBe(404);
  expect(await post("call_details", stranger, { parts: [{ id }] })).toBe(404);
  expect(await post("file_calls", stranger, { id: id.replace("msg_", "turn_"), path: "a.go" })).toBe(404);
});

test("a page on another port cannot make a server without tokens act", async () => {
  const { call, home } = await connect();
  await call("record_turn", { user_message: "Keep me." });
  const { url } = await startHttp(home, "--no-auth");
  const other = await serve((_, response) =>
    response.setHeader("content-type", "text/html").end("Another site"),
  );
  const page = await (await openPage(url.replace("/mcp", "/"))).context().browser().newPage();
  await page.goto(other.url);
  await page.evaluate(
    async (target) => {
      const request = {
        method: "POST",
        body: '{"conversation_id":"default"}',
        headers: { "content-type": "application/json" },
      };
      await Promise.allSettled([fetch(target, request), fetch(target, { ...request, mode: "no-cors" })]);
    },
    url.replace("/mcp", "/api/forget"),
  );
  expect((await call("status")).counts.messages).toBe(1);
});
