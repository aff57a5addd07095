import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { launchChromium } from "./chromium.js";
import { environment, MAIN } from "./server.js";

/** Runs `carryover ui`, and returns the link that it prints. */
export async function startViewer(home, main = MAIN) {
  const child = spawn(process.execPath, [main, "ui", "--no-open"], { env: environment(home) });
  const exited = once(child, "exit");
  onTestFinished(() => child.kill() && exited);
  const [printed] = await once(child.stdout, "data");
  return /http\S+/.exec(printed)[0];
}

/** A page in Chromium. The test fails if it logs an error that is not `expected`, or loads from elsewhere. */
export async function openPage(link, { expected = /^$/, ...options } = {}) {
  const browser = await launchChromium();
  const page = await browser.newPage(options);
  const faults = [];
  page.on("console", (it) => it.type() === "error" && !expected.test(it.text()) && faults.push(it.text()));
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("request", (it) => new URL(it.url()).origin !== new URL(link).origin && faults.push(it.url()));
  onTestFinished(async () => {
    await browser.close();
    expect(faults).toEqual([]);
  });
  await page.goto(link);
  return page;
}
