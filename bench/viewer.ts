import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Page } from "playwright-core";
import { launchChromium } from "../test/support/chromium.js";
import { GrowingArchive } from "./archive.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { environment, load, MAIN, startServer } from "./server.js";

const SIZES = [
  { archive: 0, transcript: 200 },
  { archive: 100_000, transcript: 10_000 },
];
const ROUNDS = 7;

/** From the action to its result on the page. */
const STEPS: Record<string, (page: Page, question: string) => Promise<unknown>> = {
  "Load the page": (page) => page.reload().then(() => appears(page, "a.entry")),
  "Search, with the typing pause": (page, question) =>
    page
      .getByRole("searchbox")
      .fill(question)
      .then(() => appears(page, ".hit")),
  "Open a hit": (page) =>
    page
      .locator(".hit")
      .first()
      .dispatchEvent("click")
      .then(() => appears(page, "[aria-current=true]")),
  "Open the long transcript in the middle": (page) =>
    visit(page, "#/conversation/long?at=150", '[data-position="150"]'),
  "Go to its end": (page) =>
    page
      .getByRole("link", { name: "Last" })
      .dispatchEvent("click")
      .then(() => appears(page, '[aria-current=true]:not([data-position="150"])')),
  "Its chart": (page) => visit(page, "#/conversation/long/context", "path.area"),
  "Back to the sessions": (page) => visit(page, "#/", "a.entry"),
};

const appears = (page: Page, selector: string) =>
  page.waitForFunction((it) => document.querySelector(it), selector);
const visit = (page: Page, hash: string, selector: string) =>
  page.evaluate(`location.hash = "${hash}"`).then(() => appears(page, selector));

export async function viewer(folder: string): Promise<void> {
  const browser = await launchChromium();
  const medians: number[][] = [];
  for (const size of SIZES) {
    const archive = new GrowingArchive(folder);
    await archive.growTo(size.archive);
    const said = archive.hidden.flatMap(({ messages }) =>
      messages.map(({ timestamp: _, ...message }) => message),
    );
    const server = await startServer(archive.home);
    await load(server, [
      { id: "long", messages: [...said, ...said].slice(0, size.transcript), questions: [] },
    ]);
    await server.close();

    const child = spawn(process.execPath, [MAIN, "ui", "--no-open"], { env: environment(archive.home) });
    const page = await browser.newPage();
    await page.goto(/http\S+/.exec(String(await once(child.stdout, "data")))?.[0] ?? "");
    const times = Object.keys(STEPS).map((): number[] => []);
    for (const { text } of archive.hidden[0]?.questions.slice(0, ROUNDS) ?? []) {
      for (const [index, step] of Object.values(STEPS).entries())
        times[index]?.push((await timed(() => step(page, text)))[0]);
    }
    medians.push(times.map((each) => percentile(each, 0.5)));
    await page.close();
    child.kill();
  }
  await browser.close();
  const [small = [], large = []] = medians;
  printTable(
    "The viewer in Chromium",
    ["p50", "6,000 messages, transcript of 200", "110,000 messages, transcript of 10,000", "Ratio"],
    Object.keys(STEPS).map((name, index) => {
      const few = small[index] ?? 0;
      const many = large[index] ?? 0;
      return [name, milliseconds(few), milliseconds(many), (many / few).toFixed(2)];
    }),
  );
}
